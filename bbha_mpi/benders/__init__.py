"""A master over many subproblems, its bound and its tree. Nothing here knows any physics."""
