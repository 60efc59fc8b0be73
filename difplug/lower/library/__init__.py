"""Calls without source that have a rule, as steps that can be differentiated."""
