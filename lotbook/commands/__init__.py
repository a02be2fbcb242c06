"""The operations that change a book. `Book` and the web pages call them, and none is public.

- `loads` carries out `load`. `loader` records each file, and `rereads` reads one again.
  `load_results` has what they return, and `load_warnings` finds a load's surprising effects.
- `instructions` undoes a load, closes or reopens a period, and accepts a review item.
- `maintenance` backs up a book and rebuilds its read models.
- `decisions` turns an election or a tax status from a web form into a file.
- `previews` shows what such a file, or an uploaded one, would change, and then records it.
"""
