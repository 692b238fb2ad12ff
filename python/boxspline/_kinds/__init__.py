"""The kinds of array that a call takes and gives back, with a file for each library.

`take` takes any argument apart into a `Taken`, and dresses a result as one.
"""
