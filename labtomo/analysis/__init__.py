"""From a file to a result: readers, corrections, warnings, archives and exports."""
