
# Stated in full, so that commands run by hand find the service's journal.
journal:
  path: /var/lib/nadir/journal.db
