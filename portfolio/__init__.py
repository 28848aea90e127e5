"""The mathematics: frames and arrays in, frozen results out."""
