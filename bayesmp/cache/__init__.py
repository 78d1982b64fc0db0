"""What is kept on disk between runs: compiled kernels, and arrays that are slow to work out.

`entries` finds or builds one. Its name is a digest of all that it depends on (`plain`,
`surroundings`, `source`), and `folder` keeps the whole private and within its size.
"""
