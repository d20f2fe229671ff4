"""Planning for a fleet that is driving: new routes are fitted in among those already given."""
