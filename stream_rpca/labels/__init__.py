"""Person, vehicle or animal: a detection model's votes on a few crops of each object."""
