"""The intrinsic procedures, as rows of the rule table, loops and views."""
