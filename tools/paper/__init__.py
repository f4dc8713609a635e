"""The paper's comparators and experiments. docs/paper.md lists the commands and their results."""
