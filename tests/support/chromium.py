"""Finding Chromium. `make test` runs this last, to say so if there is none."""

import os
import shutil

PATH = os.environ.get("LOTBOOK_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MISSING = "no Chromium, so the browser tests were skipped. Install it, or set LOTBOOK_CHROMIUM."

if __name__ == "__main__" and not PATH:
    print(f"warning: {MISSING}")
