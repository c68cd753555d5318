"""Where traces lie: the gathers that they form, and the headers of those that are added."""
