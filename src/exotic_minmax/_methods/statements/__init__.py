"""Problems without Y, with recourse, or with a moving set: restate them, and map their results back."""
