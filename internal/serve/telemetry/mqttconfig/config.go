// Package mqttconfig is the mqtt section of a site file. It lies apart from the
// publisher so that reading a site file does not need an MQTT client.
package mqttconfig

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
	"unicode"

	"nadir/site"
)

const (
	defaultIntervalS  = 2
	defaultQueue      = 300
	defaultKeepAliveS = 15
	defaultGroup      = "nadir"
)

// Config is the mqtt section of a site file. Only URL is required. It holds
// where secrets are found, never a secret, so it may be printed.
type Config struct {
	// URL is mqtt://HOST:PORT or, with TLS, mqtts://HOST:PORT. The schemes tcp,
	// ssl, tls, ws and wss are accepted too. It may hold no credentials.
	URL string `json:"url"`
	// ClientID is nadir-SITE by default. Each gateway of a pair needs its own.
	ClientID string `json:"client_id,omitempty"`
	// Username is the name with which the gateway logs in to the broker.
	Username string `json:"username,omitempty"`
	// PasswordFile names a file that holds the password, relative to the site file. Space around the password is ignored.
	PasswordFile string `json:"password_file,omitempty"`
	// PasswordEnv names an environment variable that holds the password.
	PasswordEnv string `json:"password_env,omitempty"`
	// TLS says whom to trust, and with which certificate to log in.
	TLS *TLS `json:"tls,omitempty"`
	// IntervalS is the least time between measurements, 2 s by default. There is at most one in a control cycle.
	IntervalS float64 `json:"interval_s,omitempty"`
	// Queue is how many measurements may wait for the broker, 300 by default and 5,000 at most.
	Queue int `json:"queue,omitempty"`
	// KeepAliveS is the MQTT keep-alive, and how long the broker may take to
	// acknowledge a message, 15 s by default.
	KeepAliveS int `json:"keep_alive_s,omitempty"`
	// Sparkplug also publishes the measurements as a Sparkplug B edge node.
	Sparkplug bool `json:"sparkplug,omitempty"`
	// SparkplugGroup is the node's group ID, nadir by default.
	SparkplugGroup string `json:"sparkplug_group,omitempty"`
	// SparkplugNode is the node's ID. By default it is the site's name, and SITE-CLIENT_ID while the gateway is a standby.
	SparkplugNode string `json:"sparkplug_node,omitempty"`
	// SparkplugPrimaryHost is the ID of a host application. The node publishes only
	// while that host is online, and sends what the host missed as history.
	SparkplugPrimaryHost string `json:"sparkplug_primary_host,omitempty"`
	// SparkplugAliases gives each metric a number in the births, and sends data with that number in place of the name.
	SparkplugAliases bool `json:"sparkplug_aliases,omitempty"`
	// SparkplugTypes states each metric's type in data too, for a consumer that does not read the births. Sparkplug 3.0 advises against it.
	SparkplugTypes bool `json:"sparkplug_types,omitempty"`
}

// TLS names PEM files. Without CAFile the system's authorities are trusted.
type TLS struct {
	// CAFile holds the authorities to trust, in PEM, in place of the system's.
	CAFile string `json:"ca_file,omitempty"`
	// CertFile holds the gateway's own certificate, if the broker asks for one.
	CertFile string `json:"cert_file,omitempty"`
	// KeyFile holds that certificate's key.
	KeyFile string `json:"key_file,omitempty"`
	// ServerName is the name in the broker's certificate, if not the URL's host.
	ServerName string `json:"server_name,omitempty"`
}

// Validate reports each impossible value as a site.FieldError. It reads no file.
func (c Config) Validate() error {
	var checks site.Checks
	c = c.WithDefaults()
	broker, err := c.Broker()
	checks.Nest("url", err)
	checks.Require(c.PasswordFile == "" || c.PasswordEnv == "", "password_env", "give password_file or password_env, not both")
	checks.Require(c.Username != "" || c.PasswordFile+c.PasswordEnv == "", "username", "is needed with a password")
	checks.Require(printable(c.ClientID), "client_id", "must be at most 200 printable characters")
	checks.Require(printable(c.Username), "username", "must be at most 200 printable characters")
	checks.Require(printable(c.SparkplugGroup), "sparkplug_group", "must be at most 200 printable characters")
	checks.Require(printable(c.SparkplugNode), "sparkplug_node", "must be at most 200 printable characters")
	checks.Require(printable(c.SparkplugPrimaryHost) && !strings.ContainsAny(c.SparkplugPrimaryHost, "/+#"), "sparkplug_primary_host", "must be at most 200 printable characters, without /, + or #")
	if c.TLS != nil {
		checks.Require(err != nil || Encrypted(broker), "tls", "has no effect unless the url begins with mqtts:// or wss://")
		checks.Require((c.TLS.CertFile == "") == (c.TLS.KeyFile == ""), "tls", "needs cert_file and key_file together")
	}
	checks.Within("interval_s", c.IntervalS, 0.01, 3600)
	checks.Within("queue", float64(c.Queue), 1, 5000)
	checks.Within("keep_alive_s", float64(c.KeepAliveS), 2, 600)
	return checks.Err()
}

// WithDefaults fills in what is left out.
func (c Config) WithDefaults() Config {
	c.IntervalS = cmp.Or(c.IntervalS, defaultIntervalS)
	c.Queue = cmp.Or(c.Queue, defaultQueue)
	c.KeepAliveS = cmp.Or(c.KeepAliveS, defaultKeepAliveS)
	c.SparkplugGroup = cmp.Or(c.SparkplugGroup, defaultGroup)
	return c
}

func printable(s string) bool {
	return len(s) <= 200 && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
}

// Broker returns the URL with its port filled in. Its errors never quote
// the text, in which someone may have put a password.
func (c Config) Broker() (*url.URL, error) {
	const form = "must be like mqtt://HOST:1883 or mqtts://HOST:8883"
	if strings.Contains(c.URL, "@") {
		return nil, errors.New("must not hold credentials; use username with password_file or password_env")
	}
	u, err := url.Parse(c.URL)
	if err != nil || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New(form)
	}
	var port string
	switch u.Scheme {
	case "mqtt", "tcp":
		port = "1883"
	case "mqtts", "ssl", "tls":
		port = "8883"
	case "ws":
		port = "80"
	case "wss":
		port = "443"
	default:
		return nil, errors.New(form)
	}
	if !strings.HasPrefix(u.Scheme, "ws") && strings.Trim(u.Path, "/") != "" {
		return nil, errors.New("must not have a path; topics always begin with nadir/SITE/")
	}
	port = cmp.Or(u.Port(), port)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, errors.New("needs a port from 1 to 65535")
	}
	u.Host = net.JoinHostPort(u.Hostname(), port)
	return u, nil
}

// Encrypted reports whether a broker is reached through TLS.
func Encrypted(u *url.URL) bool {
	return u.Scheme == "mqtts" || u.Scheme == "ssl" || u.Scheme == "tls" || u.Scheme == "wss"
}
