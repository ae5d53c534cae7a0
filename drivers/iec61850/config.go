// Package iec61850 carries named points to and from devices over IEC 61850:
// MMS for reads, settings, controls and reports, and GOOSE for fast status.
//
// A Map ties each point to a data object, and a Config says how to reach the
// device. Open gives the gateway's side, Serve a simulated device, and Dial a
// client that works by reference, without a map.
package iec61850

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"nadir/drivers/iec61850/internal/acsi"
	"nadir/drivers/iec61850/internal/iso"
	"nadir/site"
)

const (
	plainPort              = "102"
	securePort             = "3782"
	defaultTimeoutS        = 2
	defaultOperateTimeoutS = 10
)

// Config says how to reach one device. This package does not load the map that it names.
type Config struct {
	// URL is mms://HOST[:102], or mmss://HOST[:3782] for TLS.
	URL string `json:"url"`
	// IED is the name that goes before the logical device of each reference, here and in the mapping, so that one mapping serves
	// several IEDs.
	IED string `json:"ied,omitempty"`
	// Map is the device's mapping: builtin:NAME, or the path of a file.
	Map string `json:"map"`
	// PasswordFile names the file that holds the association's password. Without TLS the password travels in the clear.
	PasswordFile string `json:"password_file,omitempty"`
	// PasswordEnv names the environment variable that holds the password.
	PasswordEnv string `json:"password_env,omitempty"`
	// TLS holds the certificates of an mmss:// link.
	TLS *TLS `json:"tls,omitempty"`
	// OSI is the device's address above TCP, where that is not the usual one.
	OSI *OSI `json:"osi,omitempty"`
	// TimeoutS limits the wait for a connection and for each response. It is 2 if left out.
	TimeoutS float64 `json:"timeout_s,omitempty"`
	// OperateTimeoutS limits the wait for the end of a control with enhanced security. It is 10 if left out.
	OperateTimeoutS float64 `json:"operate_timeout_s,omitempty"`
	// ReadOnly forbids every write, and so also the enabling of reports.
	ReadOnly bool `json:"read_only,omitempty"`
	// Origin says who commands, as each control tells the device.
	Origin Origin `json:"origin,omitzero"`
	// Check is what a control asks the device to check, unless its point says otherwise: both (if left out), interlock, synchro or none.
	Check string `json:"check,omitempty"`
	// Report subscribes to one of the device's report control blocks.
	Report *Report `json:"report,omitempty"`
	// GOOSE subscribes to a stream of fast status.
	GOOSE *GOOSE `json:"goose,omitempty"`
	// Workarounds adapts Nadir to a device that departs from the standard.
	Workarounds Workarounds `json:"workarounds,omitzero"`
}

// Workarounds are for devices that depart from the standard. Each is off unless it is set.
type Workarounds struct {
	// OneObjectPerRequest reads and writes each object in a request of its own, for a device that mishandles a list of them.
	OneObjectPerRequest bool `json:"one_object_per_request,omitempty"`
	// KeepReportSettings leaves a report block's triggers, fields and period as the device has them.
	KeepReportSettings bool `json:"keep_report_settings,omitempty"`
	// EditOpenGroup edits a setting group even though the device shows one as open, for a device whose EditSG never returns to 0.
	EditOpenGroup bool `json:"edit_open_group,omitempty"`
}

// TLS names PEM files. A simulated device presents the same certificate, and with CAFile requires one of its clients.
type TLS struct {
	// CAFile holds the authorities to trust, in place of the system's.
	CAFile string `json:"ca_file,omitempty"`
	// CertFile is Nadir's own certificate, for a device that asks for one.
	CertFile string `json:"cert_file,omitempty"`
	// KeyFile is that certificate's private key.
	KeyFile string `json:"key_file,omitempty"`
	// ServerName is the name in the device's certificate, if that is not the URL's host.
	ServerName string `json:"server_name,omitempty"`
	// Legacy also offers old TLS 1.2 ciphers, such as TLS_RSA_WITH_AES_128_CBC_SHA256. Most have no forward secrecy, so use it
	// only for a device that has no others.
	Legacy bool `json:"legacy,omitempty"`
	// PinSHA256 is the SHA-256 fingerprint of the device's certificate, in place of CAFile and ServerName. That certificate is
	// accepted whatever its issuer, names and dates. Separate two with a comma while you renew it.
	PinSHA256 string `json:"pin_sha256,omitempty"`
}

// OSI is the device's address above TCP, as its SCL file states it. What is left out has its usual value.
type OSI struct {
	// TSelector is the transport selector, in hexadecimal and in quotes. It is "0001" if left out.
	TSelector string `json:"tsel,omitempty"`
	// SSelector is the session selector, likewise. It is "0001" if left out.
	SSelector string `json:"ssel,omitempty"`
	// PSelector is the presentation selector, likewise. It is "00000001" if left out.
	PSelector string `json:"psel,omitempty"`
	// APTitle is an object identifier. It is "1,1,1,999,1" if left out.
	APTitle string `json:"ap_title,omitempty"`
	// AEQualifier is the application entity's qualifier. It is 12 if left out.
	AEQualifier *int32 `json:"ae_qualifier,omitempty"`
}

// Report subscribes to a report control block, so that a change is noticed before the next poll.
type Report struct {
	// Block is the block's reference. Without its instance number, the first free instance is taken.
	Block string `json:"block"`
	// Buffered says that the block keeps its reports while the link is down.
	Buffered bool `json:"buffered,omitempty"`
	// Assigned says that the device's configuration (ClientLN) reserves this instance for Nadir. Otherwise a reserved instance is left alone.
	Assigned bool `json:"assigned,omitempty"`
	// IntegrityS is the period of full reports. With 0 there are none.
	IntegrityS float64 `json:"integrity_s,omitempty"`
}

// Options are what a device, a client or a server takes from the program around it. All may be left out.
type Options struct {
	// Now gives time stamps and paces reconnection. Time-outs use the wall clock.
	Now func() time.Time
	// Trace gets a line for each MMS PDU.
	Trace io.Writer
	// Dir is where the relative paths of a Config start.
	Dir string
	// Log gets reported events, and faults of reports and GOOSE.
	Log *slog.Logger
	// MayWrite, if not nil, is asked before a device writes by itself, as it must to enable a report block.
	// While it is false the device only polls.
	MayWrite func() bool
	// Manual says that a Device's writes are a person's, as a Client's always are. Controls then bear Origin.Manual.
	Manual bool
}

func (o Options) withDefaults() Options {
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if o.MayWrite == nil {
		o.MayWrite = func() bool { return true }
	}
	return o
}

// Validate returns a site.FieldError for each impossible value. It reads no file, and does not look at Map.
func (c Config) Validate() error {
	var checks site.Checks
	_, secure, err := c.endpoint()
	checks.Nest("url", err)
	checks.Require(err != nil || secure || c.TLS == nil, "tls", "needs a URL that begins with mmss://")
	checks.Require(c.IED == "" || acsi.IsName(c.IED) && len(c.IED) < 64, "ied", "is %q; an IED's name has up to 63 letters, digits and underscores", c.IED)
	checks.Require(c.PasswordFile == "" || c.PasswordEnv == "", "password_env", "cannot be used together with password_file")
	checks.Within("timeout_s", cmp.Or(c.TimeoutS, defaultTimeoutS), 0.001, 600)
	checks.Within("operate_timeout_s", cmp.Or(c.OperateTimeoutS, defaultOperateTimeoutS), 0.001, 600)
	if c.TLS != nil {
		checks.Require((c.TLS.CertFile == "") == (c.TLS.KeyFile == ""), "tls.key_file", "and cert_file go together")
		checks.Nest("tls", c.TLS.options().Validate(c.TLS.CAFile, c.TLS.ServerName))
	}
	checks.Nest("origin", c.Origin.validate())
	checks.Require(c.Check == "" || slices.Contains(checkNames, c.Check), "check", "is %q; it must be both, interlock, synchro or none", c.Check)
	_, err = c.OSI.address()
	checks.Nest("osi", err)
	if c.Report != nil {
		_, err = parseBlock("", c.Report.Block)
		checks.Nest("report.block", err)
		checks.Within("report.integrity_s", c.Report.IntegrityS, 0, 86400)
	}
	if c.GOOSE != nil {
		checks.Nest("goose", c.GOOSE.validate())
	}
	return checks.Err()
}

// Address returns the HOST:PORT of a valid Config, with the standard's port if the URL has none.
func (c Config) Address() string {
	address, _, _ := c.endpoint()
	return address
}

func (c Config) endpoint() (address string, secure bool, err error) {
	u, err := url.Parse(c.URL)
	if err == nil && u.User != nil {
		return "", false, errors.New("must not hold a password; use password_file or password_env")
	}
	if err != nil || u.Scheme != "mms" && u.Scheme != "mmss" || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return "", false, fmt.Errorf("is %q; it must be mms://HOST[:PORT] or mmss://HOST[:PORT]", c.URL)
	}
	port := cmp.Or(u.Port(), plainPort)
	if secure = u.Scheme == "mmss"; secure {
		port = cmp.Or(u.Port(), securePort)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", false, fmt.Errorf("has port %s; the greatest is 65535", port)
	}
	return net.JoinHostPort(u.Hostname(), port), secure, nil
}

func (c Config) timeout() time.Duration { return site.Seconds(cmp.Or(c.TimeoutS, defaultTimeoutS)) }

func (c Config) operateTimeout() time.Duration {
	return site.Seconds(cmp.Or(c.OperateTimeoutS, defaultOperateTimeoutS))
}

// parseBlock reads the reference of a control block in the IED.
func parseBlock(ied, text string) (acsi.Reference, error) {
	r, err := acsi.ParseReference(text)
	if err != nil || len(r.Path) != 1 {
		return r, fmt.Errorf("is %q; it must name a control block, as LD0/LLN0.NAME", text)
	}
	r.Device = ied + r.Device
	return r, nil
}

// address fills in the usual values. A nil OSI has only those.
func (o *OSI) address() (iso.Address, error) {
	a := iso.DefaultAddress()
	if o == nil {
		return a, nil
	}
	var checks site.Checks
	selector := func(key, text string, into *[]byte) {
		if text != "" {
			var err error
			*into, err = hex.DecodeString(text)
			checks.Require(err == nil && len(*into) <= 16, key, `is %q; it must be up to 16 pairs of hexadecimal digits in quotes, such as "0001"`, text)
		}
	}
	selector("tsel", o.TSelector, &a.TSelector)
	selector("ssel", o.SSelector, &a.SSelector)
	selector("psel", o.PSelector, &a.PSelector)
	if o.APTitle != "" {
		a.Title = nil
		valid := true
		for _, arc := range strings.FieldsFunc(o.APTitle, func(c rune) bool { return strings.ContainsRune(",. ", c) }) {
			n, err := strconv.ParseUint(arc, 10, 31)
			a.Title, valid = append(a.Title, uint32(n)), valid && err == nil
		}
		checks.Require(valid && len(a.Title) >= 2 && len(a.Title) <= 16 && a.Title[0] <= 2, "ap_title", `is %q; it must be an object identifier, such as "1,1,1,999,1"`, o.APTitle)
	}
	if o.AEQualifier != nil {
		a.Qualifier = int64(*o.AEQualifier)
	}
	return a, checks.Err()
}
