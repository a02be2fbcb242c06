"""The routes of the web pages. Each gets rows from the book and fills a template.

- `overview`: the first page, and the review queue.
- `holdings`: holdings, a lot's explanation, and the source line behind a step.
- `tax`: the tax years and their items.
- `history`: the loads, restatements and family trees.
- `markets`: prices and baskets.
- `decisions`: the forms that resolve review items, and their previews.
- `sign_in`: signing in and out.
"""
