"""A reader for each format of weather files, after its maker's specification."""
