"""Checks that need other engines. `.ci/databases` starts what they need and runs them."""
