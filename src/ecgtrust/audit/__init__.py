"""Audits of whole cohorts: check every recording, then look across them."""
