"""Finds Chromium for the browser tests.

`make test` runs this module last, to print a warning if Chromium is missing.
"""

import os
import shutil

PATH = os.environ.get("LOTBOOK_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MISSING = "no Chromium, so the browser tests were skipped. Install it, or set LOTBOOK_CHROMIUM."

if __name__ == "__main__" and not PATH:
    print(f"warning: {MISSING}")
