"""What SAM, Lowestoft files and FLR share: tables by year and age, and their record."""
