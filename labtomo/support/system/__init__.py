"""Signals, processes, threads and Windows."""
