"""The desk tool: `compare` and `inspect`, from files to verdicts, heat maps and reports."""
