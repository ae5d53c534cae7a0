// Package config reads site files and the maps and scenarios that go with them.
package config

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"path/filepath"

	"nadir/configs"
	"nadir/internal/files/textfile"
	"nadir/internal/files/yamlfile"
	"nadir/internal/serve/history"
	"nadir/internal/serve/journal/journalconfig"
	"nadir/internal/serve/recorder/recorderconfig"
	"nadir/internal/serve/standby"
	"nadir/internal/serve/telemetry/mqttconfig"
	"nadir/internal/serve/web/webconfig"
	"nadir/optimizer"
	"nadir/site"
)

// Version is the version of the site file that this build reads and writes.
const Version = 1

const referenceName = "platform.yaml"

// File is a site file, checked and with its maps loaded.
type File struct {
	// Version is required, and is 1.
	Version   int `json:"version"`
	site.Site `json:",inline"`
	// Devices says how to reach each unit. Without it, the units are those that nadir hil serve simulates on 127.0.0.1.
	Devices []Device `json:"devices"`
	// Journal says where the record of writes, plans and alarms is kept, and for how long.
	Journal journalconfig.Config `json:"journal"`
	// MQTT publishes measurements and events to a broker. Only its url is required.
	MQTT *mqttconfig.Config `json:"mqtt,omitempty"`
	// Web says where the dashboard listens, and who may sign in.
	Web *webconfig.Config `json:"web,omitempty"`
	// Recorder tunes the disturbance recorder, which runs without this section too.
	Recorder recorderconfig.Config `json:"recorder,omitzero"`
	// Baseline is how the plant would be run without Nadir. The dashboard estimates the saving against it.
	Baseline *history.Baseline `json:"baseline,omitempty"`
	// Standby links this gateway with the site's other one, so that both know what the operators have ordered.
	Standby *standby.Config `json:"standby,omitempty"`

	// Path names the file in messages, and Dir is where its relative paths begin.
	Path, Dir string `json:"-"`
	// SHA256 is the hash of the file's text, as UTF-8 with LF line ends.
	SHA256 string `json:"-"`
}

// Reference returns the text of the built-in reference platform's site file.
func Reference() []byte {
	text, err := configs.FS.ReadFile(referenceName)
	if err != nil {
		panic(err) // the file is part of the binary
	}
	return text
}

// Load reads the site file at path, or the reference platform if path is "".
// It reports all the impossible values that it finds, each with its line.
func Load(path string) (*File, error) {
	if path == "" {
		return parse("builtin:platform", ".", Reference())
	}
	text, err := textfile.Read(path, yamlfile.MaxBytes)
	if err != nil {
		return nil, err
	}
	return parse(path, filepath.Dir(path), text)
}

func parse(name, dir string, text []byte) (*File, error) {
	doc, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(text)
	f := &File{Site: site.Default()}
	err = doc.Decode(f)
	// A newer file is likely to have keys that are unknown here; its version is the real cause.
	if verr := checkVersion(f.Version); verr != nil && (err == nil || f.Version > Version) {
		return nil, doc.Locate(verr)
	}
	if err != nil {
		return nil, err
	}
	f.Path, f.Dir, f.SHA256 = name, dir, hex.EncodeToString(sum[:])
	if err := f.validate(); err != nil {
		return nil, doc.Locate(err)
	}
	f.Journal.Site = f.Name
	if p := f.Journal.Path; p != "" && !filepath.IsAbs(p) {
		f.Journal.Path = filepath.Join(dir, p)
	}
	return f, nil
}

func checkVersion(version int) error {
	switch version {
	case Version:
		return nil
	case 0:
		return &site.FieldError{Path: "version", Cause: fmt.Sprintf("is needed; a site file begins with \"version: %d\"", Version)}
	}
	return &site.FieldError{Path: "version", Cause: fmt.Sprintf("is %d, but this Nadir reads version %d", version, Version)}
}

func (f *File) validate() error {
	var c site.Checks
	if err := f.Validate(); err != nil {
		c.Nest("", err)
	} else {
		c.Nest("", optimizer.ValidateSite(f.Site))
		if len(f.Devices) == 0 {
			f.Devices = benchDevices(f.Site)
		}
	}
	if len(f.Devices) > 0 {
		f.resolveDevices(&c)
	}
	c.Nest("journal", f.Journal.Validate())
	c.Nest("recorder", f.Recorder.Validate(f.Site))
	if f.Baseline != nil {
		c.Nest("baseline", f.Baseline.Validate(f.Site))
	}
	if f.Standby != nil {
		c.Nest("standby", f.Standby.Validate())
		c.Require(f.MQTT == nil || f.MQTT.ClientID != "", "mqtt.client_id", "is needed with a standby link, and must differ between the two gateways")
	}
	if f.MQTT != nil {
		c.Nest("mqtt", f.MQTT.Validate())
	}
	if f.Web != nil {
		c.Nest("web", f.Web.Validate())
	}
	return c.Err()
}
