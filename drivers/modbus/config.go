package modbus

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"nadir/drivers/internal/devicetls"
	"nadir/drivers/modbus/internal/wire"
	"nadir/site"
)

const (
	defaultTimeoutS    = 1
	defaultMaxBackoffS = 10
	maxSerialUnit      = 247
)

// Config says how to reach one device. The driver does not load the map that it names.
type Config struct {
	// URL is tcp://HOST[:502], tls://HOST[:802], rtu+tcp://HOST:PORT or rtu:///dev/PORT.
	URL string `json:"url"`
	// Unit is the unit id; 1 if left out. With RTU it must be 1 to 247.
	Unit uint8 `json:"unit"`
	// Map is the device's register map: builtin:NAME, or the path of a file.
	Map string `json:"map"`
	// TimeoutS is the wait for a connection or a reply; 0 means 1 s. On a serial line, the time that the frames take is added.
	TimeoutS float64 `json:"timeout_s,omitempty"`
	// PauseS is the silence that the device needs before each request, the first on a connection included.
	PauseS float64 `json:"pause_s,omitempty"`
	// MaxBackoffS is the longest wait before a silent device is tried again; 0 means 10 s.
	MaxBackoffS float64 `json:"max_backoff_s,omitempty"`
	// ReadOnly makes the driver refuse every write.
	ReadOnly bool `json:"read_only,omitempty"`
	// Serial sets the line of an rtu:// URL.
	Serial Serial `json:"serial,omitzero"`
	// TLS sets the certificates of a tls:// URL.
	TLS TLS `json:"tls,omitzero"`
	// Workarounds names the ways in which the device departs from the standard.
	Workarounds Workarounds `json:"workarounds,omitzero"`
}

// Workarounds adapts a link to a device that departs from the standard. An error that one of them would mend names it.
type Workarounds struct {
	// PauseAfterConnectS is the wait before the first request, for a device that ignores what comes sooner.
	PauseAfterConnectS float64 `json:"pause_after_connect_s,omitempty"`
	// CloseAfterRequest hangs up after each reply, for a device that answers once on a connection or has one slot for several clients.
	CloseAfterRequest bool `json:"close_after_request,omitempty"`
	// OneRequestPerPoint never reads two points together, for a device that then gives wrong values instead of refusing.
	OneRequestPerPoint bool `json:"one_request_per_point,omitempty"`
	// IgnoreTransactionID takes a Modbus TCP reply whatever its transaction id.
	IgnoreTransactionID bool `json:"ignore_transaction_id,omitempty"`
	// IgnoreUnitID takes a reply whatever its unit id. It is safe only if no other unit is on the link.
	IgnoreUnitID bool `json:"ignore_unit_id,omitempty"`
	// IgnoreLength takes the size of a Modbus TCP reply from its contents, not from its header.
	IgnoreLength bool `json:"ignore_length,omitempty"`
	// IgnoreWriteEcho takes a reply to a write that does not repeat its address and value.
	IgnoreWriteEcho bool `json:"ignore_write_echo,omitempty"`
	// LocalEcho drops the copy of each request that a two-wire RS-485 adapter hears.
	LocalEcho bool `json:"local_echo,omitempty"`
	// SwappedChecksum sends and expects the RTU checksum with its high byte first.
	SwappedChecksum bool `json:"swapped_checksum,omitempty"`
}

func (w Workarounds) onWire() wire.Workarounds {
	return wire.Workarounds{
		PauseAfterConnect: site.Seconds(w.PauseAfterConnectS), CloseAfterRequest: w.CloseAfterRequest,
		IgnoreTransactionID: w.IgnoreTransactionID, IgnoreUnitID: w.IgnoreUnitID, IgnoreLength: w.IgnoreLength,
		IgnoreWriteEcho: w.IgnoreWriteEcho, LocalEcho: w.LocalEcho, SwappedChecksum: w.SwappedChecksum,
	}
}

// UnmarshalYAML makes an omitted unit id 1: some serial gateways send unit 0 to every device.
func (c *Config) UnmarshalYAML(decode func(any) error) error {
	type plain Config
	c.Unit = 1
	return decode((*plain)(c))
}

// Serial sets a serial line. The zero value is the standard's: 19200 baud, even parity, one stop bit.
type Serial struct {
	// Baud is the speed; 0 means 19200.
	Baud int `json:"baud,omitempty"`
	// Parity is even, odd or none. If it is left out, it is even.
	Parity string `json:"parity,omitempty"`
	// StopBits is 1 or 2; 0 means 1.
	StopBits int `json:"stop_bits,omitempty"`
}

// TLS names the PEM files of a tls:// link. The device's certificate is always verified or pinned.
type TLS struct {
	// CAFile holds the authority that signed the device's certificate; without it, the system's are used.
	CAFile string `json:"ca_file,omitempty"`
	// CertFile holds Nadir's own certificate.
	CertFile string `json:"cert_file,omitempty"`
	// KeyFile holds the key of Nadir's certificate.
	KeyFile string `json:"key_file,omitempty"`
	// ServerName is the name in the device's certificate, if it is not the URL's host.
	ServerName string `json:"server_name,omitempty"`
	// Legacy also offers old TLS 1.2 ciphers, such as TLS_RSA_WITH_AES_128_CBC_SHA256. Most have no forward secrecy, so use it
	// only for a device that has no others.
	Legacy bool `json:"legacy,omitempty"`
	// PinSHA256 is the SHA-256 fingerprint of the device's certificate, in place of CAFile and ServerName. That certificate is
	// accepted whatever its issuer, names and dates. Separate two with a comma while you renew it.
	PinSHA256 string `json:"pin_sha256,omitempty"`
}

// Validate reports each impossible value as a site.FieldError. It opens no file.
func (c Config) Validate() error {
	var checks site.Checks
	scheme, _, err := splitURL(c.URL)
	checks.Nest("url", err)
	if err == nil {
		checks.Require(!strings.HasPrefix(scheme, "rtu") || c.Unit >= 1 && c.Unit <= maxSerialUnit,
			"unit", "is %d; on a serial line it must be between 1 and %d, as 0 would address every device", c.Unit, maxSerialUnit)
		checks.Require(scheme == "rtu" || c.Serial == Serial{}, "serial", "applies only to an rtu:// URL")
		checks.Require(scheme == "tls" || c.TLS == TLS{}, "tls", "applies only to a tls:// URL")
		w, rtu := c.Workarounds, strings.HasPrefix(scheme, "rtu")
		checks.Require(rtu || !w.LocalEcho && !w.SwappedChecksum, "workarounds", "local_echo and swapped_checksum apply only to RTU")
		checks.Require(!rtu || !w.IgnoreTransactionID && !w.IgnoreLength, "workarounds", "ignore_transaction_id and ignore_length apply only to Modbus TCP")
	}
	checks.Within("workarounds.pause_after_connect_s", c.Workarounds.PauseAfterConnectS, 0, 60)
	checks.Within("timeout_s", c.TimeoutS, 0, 60)
	checks.Within("pause_s", c.PauseS, 0, 10)
	checks.Within("max_backoff_s", c.MaxBackoffS, 0, 3600)
	line := c.Serial.line()
	checks.Within("serial.baud", float64(line.Baud), 300, 4e6)
	checks.Require(slices.Contains([]string{"even", "odd", "none"}, line.Parity), "serial.parity", "is %q; it must be even, odd or none", line.Parity)
	checks.Within("serial.stop_bits", float64(line.StopBits), 1, 2)
	checks.Require((c.TLS.CertFile == "") == (c.TLS.KeyFile == ""), "tls", "needs both cert_file and key_file, or neither")
	checks.Nest("tls", c.TLS.options().Validate(c.TLS.CAFile, c.TLS.ServerName))
	return checks.Err()
}

func (t TLS) options() devicetls.Options {
	return devicetls.Options{Legacy: t.Legacy, PinSHA256: t.PinSHA256}
}

func (s Serial) line() wire.Line {
	return wire.Line{Baud: cmp.Or(s.Baud, 19200), Parity: cmp.Or(s.Parity, "even"), StopBits: cmp.Or(s.StopBits, 1)}
}

// splitURL returns the scheme, and HOST:PORT or the path of a serial port.
func splitURL(text string) (scheme, address string, err error) {
	if strings.Contains(text, "@") && !strings.HasPrefix(text, "rtu:///") {
		return "", "", errors.New("must not hold a user or a password; Modbus has neither")
	}
	wrong := fmt.Errorf("%q is not one of tcp://HOST:PORT, tls://HOST:PORT, rtu+tcp://HOST:PORT and rtu:///dev/PORT", text)
	u, err := url.Parse(text)
	if err != nil || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", "", wrong
	}
	port := u.Port()
	switch u.Scheme {
	case "rtu":
		if u.Host != "" || u.Path == "" {
			return "", "", wrong
		}
		return u.Scheme, filepath.Clean(u.Path), nil
	case "tcp":
		port = cmp.Or(port, "502")
	case "tls":
		port = cmp.Or(port, "802")
	case "rtu+tcp":
	default:
		return "", "", wrong
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" {
		return "", "", wrong
	}
	return u.Scheme, net.JoinHostPort(strings.ToLower(u.Hostname()), strconv.FormatUint(number, 10)), nil
}

// load reads the certificates; relative paths start at dir.
func (t TLS) load(dir, address string) (*tls.Config, error) {
	in := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(dir, path)
	}
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: cmp.Or(t.ServerName, host)}
	if t.CAFile != "" {
		pem, err := os.ReadFile(in(t.CAFile))
		if err != nil {
			return nil, fmt.Errorf("tls.ca_file: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls.ca_file: %s holds no PEM certificate", in(t.CAFile))
		}
	}
	if t.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(in(t.CertFile), in(t.KeyFile))
		if err != nil {
			return nil, fmt.Errorf("tls.cert_file and key_file: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, t.options().Apply(config)
}
