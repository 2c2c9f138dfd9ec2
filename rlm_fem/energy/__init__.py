"""The free energy on a space, as a sum of terms."""
