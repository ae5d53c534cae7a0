// Package bench puts a simulated platform on the wire: a real server for each
// device of a site file. The packages below it run scenarios against the platform.
package bench

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"sync"

	"nadir/drivers/modbus"
	"nadir/hil"
	"nadir/internal/config"
)

// Served is the running servers of a platform's devices.
type Served struct {
	// Config is a copy of the site file whose devices are these servers.
	Config *config.File

	mu       sync.Mutex
	stations []*station
	unwatch  func()
}

// server is a protocol's server.
type server interface {
	Addr() string
	io.Closer
}

// station is one device's server, which is closed while the device's link is down.
type station struct {
	device  *hil.Device
	address string
	listen  func(address string) (server, error)
	server  server
}

// Options says where the servers listen. The zero value takes the addresses in
// the site file, and refuses any that is not loopback.
type Options struct {
	// Ephemeral takes free loopback ports, whatever the file says.
	Ephemeral bool
	// Host replaces the host of each address.
	Host string
	// Expose allows the file's addresses even if they are not loopback.
	Expose bool
}

// Serve starts a server for each device, of the protocol that cfg gives it.
func Serve(p *hil.Platform, cfg *config.File, ephemeral bool) (*Served, error) {
	return ServeWith(p, cfg, Options{Ephemeral: ephemeral})
}

// ServeWith is Serve with more say in where the servers listen.
func ServeWith(p *hil.Platform, cfg *config.File, opts Options) (*Served, error) {
	pointed := *cfg
	pointed.Devices = slices.Clone(cfg.Devices)
	s := &Served{Config: &pointed, unwatch: func() {}}
	for i := range pointed.Devices {
		d := &pointed.Devices[i]
		if err := s.start(p, d, opts); err != nil {
			return nil, errors.Join(fmt.Errorf("%s: serving %s: %w", cfg.Path, d.Name, err), s.Close())
		}
	}
	s.unwatch = p.Watch(s.follow)
	s.follow()
	return s, nil
}

// start serves one device, and points d at the server.
func (s *Served) start(p *hil.Platform, d *config.Device, opts Options) (err error) {
	st := &station{device: p.Device(d.Name)}
	if st.device == nil {
		return errors.New("the platform has no such unit")
	}
	scheme, defaultPort, point := "tcp", "502", st.modbus(d, opts)
	if st.address, err = opts.address(d.URL(), scheme, defaultPort); err != nil {
		return err
	}
	if slices.ContainsFunc(s.stations, func(other *station) bool { return other.address == st.address }) {
		return fmt.Errorf("another device is at %s; the bench needs an address or a port for each", st.address)
	}
	if st.server, err = st.listen(st.address); err != nil {
		return err
	}
	st.address = st.server.Addr()
	point(scheme + "://" + st.address)
	s.stations = append(s.stations, st)
	return nil
}

// modbus makes the station a Modbus server, and returns what points d at a URL.
func (st *station) modbus(d *config.Device, opts Options) func(url string) {
	section, m := *d.Modbus, d.ModbusMap
	st.listen = func(address string) (server, error) { return modbus.Serve(address, section.Unit, m, st.device) }
	return func(url string) {
		pointed := section
		pointed.URL, pointed.Serial, pointed.TLS = url, modbus.Serial{}, modbus.TLS{}
		if opts.Ephemeral {
			pointed.PauseS, pointed.TimeoutS = 0, max(pointed.TimeoutS, patienceS)
		}
		d.Modbus = &pointed
	}
}

// patienceS is the least time-out on ephemeral servers, whose only delay is a busy machine.
const patienceS = 10

func (o Options) address(deviceURL, scheme, defaultPort string) (string, error) {
	if o.Ephemeral {
		return "127.0.0.1:0", nil
	}
	u, err := url.Parse(deviceURL)
	if err != nil {
		return "", err
	}
	if u.Scheme != scheme {
		return "", fmt.Errorf("the bench serves %s://, not %s", scheme, deviceURL)
	}
	host, port := u.Hostname(), u.Port()
	if port == "" {
		port = defaultPort
	}
	switch {
	case o.Host != "":
		host = o.Host
	case !o.Expose && host != "localhost" && !net.ParseIP(host).IsLoopback():
		return "", fmt.Errorf("%s is not loopback, and anyone who reaches a simulated device can write to it; allow that with --expose, or choose the host with --listen", host)
	}
	return net.JoinHostPort(host, port), nil
}

// follow keeps the servers in step with the plant.
func (s *Served) follow() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, st := range s.stations {
		switch linked := st.device.Linked(); {
		case !linked && st.server != nil:
			_ = st.server.Close() // to a client, a failure here is a lost link too
			st.server = nil
		case linked && st.server == nil:
			// If the port is taken for the moment, the link stays down until the plant next moves.
			if reopened, err := st.listen(st.address); err == nil {
				st.server = reopened
			}
		}
	}
}

// Close stops the servers.
func (s *Served) Close() error {
	s.unwatch()
	s.mu.Lock()
	defer s.mu.Unlock()
	var errs []error
	for _, st := range s.stations {
		if st.server != nil {
			errs = append(errs, st.server.Close())
		}
	}
	s.stations = nil
	return errors.Join(errs...)
}
