"""What users describe: models, potentials and initial states."""
