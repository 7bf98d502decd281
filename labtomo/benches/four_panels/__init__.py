"""The paper's bench: an amplitude panel and a phase panel prepare, and two more project."""
