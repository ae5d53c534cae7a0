package gateway

import (
	"net/url"
	"slices"

	"nadir/control"
	"nadir/internal/files/config"
	"nadir/internal/serve/field"
	"nadir/internal/serve/journal"
	"nadir/internal/serve/recorder"
)

// startRecorder adds the disturbance recorder to the loop.
func (g *Gateway) startRecorder(store *journal.Store, loop *control.Options) {
	options := recorder.Options{Keep: store.AddRecord, Describe: journal.Describe, FindingsFile: store.Path() + ".findings", Log: g.opt.Log}
	if g.paired() {
		options.Shared = store.Orders()
	}
	g.recorder = recorder.Start(g.recorderSetup(g.cfg, g.devices), options)
	loop.Observers, loop.Recorder, loop.Checks["recorder"] = append(loop.Observers, g.recorder), g.recorder.Findings, g.recorder.Health
}

func (g *Gateway) recorderSetup(cfg *config.File, devices *field.Set) recorder.Setup {
	setup := recorder.Setup{Site: cfg.Site, Config: cfg.Recorder, Fast: map[string]control.Device{}}
	// No time passes between the polls of a simulated plant.
	if g.opt.Clock == nil {
		for _, name := range fastDevices(cfg) {
			setup.Fast[name] = devices.Devices[name]
		}
	}
	return setup
}

// fastDevices names those that the recorder may read between the loop's polls. Unless the site file
// lists them, none is taken that may lie behind a serial line, or that has asked to be spared.
func fastDevices(cfg *config.File) (names []string) {
	if listed := cfg.Recorder.Devices; listed != nil {
		return *listed
	}
	for _, d := range cfg.Devices {
		if m := d.Modbus; m != nil {
			address, err := url.Parse(m.URL)
			networked := err == nil && (address.Scheme == "tcp" || address.Scheme == "tls")
			spared := m.PauseS > 0 || m.Workarounds.CloseAfterRequest || m.Workarounds.PauseAfterConnectS > 0
			shared := slices.ContainsFunc(cfg.Devices, func(o config.Device) bool { return o.Name != d.Name && o.Modbus != nil && o.Modbus.URL == m.URL })
			if !networked || spared || shared {
				continue
			}
		}
		names = append(names, d.Name)
	}
	return names
}
