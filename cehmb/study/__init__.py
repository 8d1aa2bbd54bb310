"""Study files, and how they are run, resumed and stored."""
