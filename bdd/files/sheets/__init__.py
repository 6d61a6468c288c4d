"""The cells of workbooks, a file for each format."""
