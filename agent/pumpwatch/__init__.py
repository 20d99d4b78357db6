"""pumpwatch: which pump is wasting money, how much, why, and how sure are we?"""

__version__ = "0.1.0"
