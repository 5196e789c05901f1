"""What all typed settings are made of."""
