"""Arrays of affine and bilinear forms under convex atoms, stored as sparse blocks of coefficients."""
