"""Problems whose uncertain set moves with the decision."""
