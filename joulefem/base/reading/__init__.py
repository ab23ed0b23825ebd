"""The one reader of users' tables.

Whatever is at fault raises ValueError with the rest of a sentence that begins with the file's name.
"""
