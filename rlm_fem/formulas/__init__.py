"""Users' expressions: reading them, evaluating them and taking their derivatives."""
