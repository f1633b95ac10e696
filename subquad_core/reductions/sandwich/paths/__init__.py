"""The core's annealing paths, which cool any tables from an infinite temperature."""
