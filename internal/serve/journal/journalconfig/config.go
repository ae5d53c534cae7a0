// Package journalconfig is the journal section of a site file. It lies apart from
// the journal so that reading a site file does not need SQLite.
package journalconfig

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"nadir/site"
)

const (
	defaultRetentionDays = 30
	defaultHistoryDays   = 400
	defaultBacklogDays   = 30
	maxDays              = 3660
)

// Config is the journal section of a site file. The zero value is valid: each
// field that is left out has a default.
type Config struct {
	// Path is the SQLite file, on a local disk and relative to the site file. By default it is
	// journal.db in $STATE_DIRECTORY, else in $XDG_STATE_HOME/nadir or ~/.local/state/nadir.
	Path string `json:"path,omitempty"`
	// RetentionDays is how many days of events, and of history by the minute, are kept; 30 by default.
	RetentionDays int `json:"retention_days,omitempty"`
	// HistoryDays is how many days are kept of the forecaster's samples, of history by the
	// quarter and the hour, and of disturbance records; 400 by default.
	HistoryDays int `json:"history_days,omitempty"`
	// BacklogDays is how much longer than RetentionDays an event is kept while
	// MQTT has yet to forward it; 30 days by default.
	BacklogDays int `json:"backlog_days,omitempty"`
	// Simulated says that the devices are not the real plant's, as with `nadir hil serve`. `nadir demo` always sets it.
	Simulated bool `json:"simulated,omitempty"`
	// Site is the name of the site whose file this section is in, if there is one.
	Site string `json:"-"`
}

// Validate reports each impossible value as a site.FieldError.
func (c Config) Validate() error {
	var checks site.Checks
	c = c.WithDefaults()
	checks.Require(!strings.HasSuffix(c.Path, "/"), "path", "names a folder; name a file in it, such as %sjournal.db", c.Path)
	checks.Within("retention_days", float64(c.RetentionDays), 1, maxDays)
	checks.Within("history_days", float64(c.HistoryDays), 1, maxDays)
	checks.Within("backlog_days", float64(c.BacklogDays), 1, maxDays)
	return checks.Err()
}

// File is the path of the journal that c selects.
func (c Config) File() string { return cmp.Or(c.Path, DefaultPath()) }

// WithDefaults fills in what is left out.
func (c Config) WithDefaults() Config {
	c.Path = c.File()
	c.RetentionDays = cmp.Or(c.RetentionDays, defaultRetentionDays)
	c.HistoryDays = cmp.Or(c.HistoryDays, defaultHistoryDays)
	c.BacklogDays = cmp.Or(c.BacklogDays, defaultBacklogDays)
	return c
}

// DefaultPath is journal.db in the state directory that systemd gives the
// service, else in the user's state folder, else in the working directory.
func DefaultPath() string {
	const name = "journal.db"
	if dir, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); dir != "" {
		return filepath.Join(dir, name)
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "nadir", name)
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "nadir", name)
	}
	return name
}
