"""Mathematics as users type it."""
