"""Reports for people and other programs: terminal text, a web page, CSV and WFDB files."""
