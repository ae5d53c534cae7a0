
# Stated in full, so that commands run by hand find the service's journal.
journal:
  # For real devices, change the path to /var/lib/nadir/journal.db and delete "simulated".
  path: /var/lib/nadir/bench-journal.db
  simulated: true
