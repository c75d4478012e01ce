COLUMNS = dict.fromkeys(("re-im", "mag-deg", "db-deg", "mag-rad", "db-rad"), "")
