"""The audit desk: web pages and an HTTP API. It calls `Book` and lays out the results.

For what `Book` does not offer, such as paging in SQL and previews, it calls `lotbook.queries` and
`lotbook.commands` directly. Its modules are these:

- `server` listens, and `app` puts the FastAPI application together.
- `guards` checks every request, using `access` for the token, sessions and host names.
- `api` has the routes for programs, and `pages` has the pages for people.
- `parameters` validates a report's query parameters and calls the book.
- `responses` runs the report, and returns it as JSON, CSV or a workbook.
- `page_context` fixes a page's dates, and makes links that keep them.
- `tables`, `charts` and `family_tree` lay out a page's figures, and `rendering` fills a template.
- `drafts` keeps previews until they are recorded, and `errors` turns an error into a response.

The pages have no JavaScript. Their HTML is in `templates`, and their one stylesheet is in `static`.
"""
