"""The ways in which slopes fail, each behind one interface. Private."""
