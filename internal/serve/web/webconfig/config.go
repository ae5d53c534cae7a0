// Package webconfig is the web section of a site file. It lies apart from the
// dashboard so that reading a site file does not need a web server.
package webconfig

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"

	"nadir/site"
)

// DefaultListen is the address of a dashboard that states none.
const DefaultListen = "127.0.0.1:8080"

// LocalOperator is the name, in the journal too, of whoever opened an operator link.
const LocalOperator = "local-operator"

// MaxPasswordBytes is all of a password that bcrypt looks at.
const MaxPasswordBytes = 72

const (
	hashCost = 11
	// maxHashCost keeps a sign-in from taking the processor for seconds.
	maxHashCost      = 14
	minPasswordRunes = 10
	maxNameBytes     = 64
)

// Config is the web section of a site file.
type Config struct {
	// Listen is HOST:PORT; 127.0.0.1:8080 by default. Any host but a loopback one needs Users.
	Listen string `json:"listen,omitempty"`
	// Hosts lists the DNS names by which browsers or a reverse proxy reach the dashboard, beyond
	// localhost and the names in the certificate. Any other name is refused, which defeats DNS rebinding.
	Hosts []string `json:"hosts,omitempty"`
	// TLS serves HTTPS, with TLS 1.2 or later. Without it, passwords cross the network in the clear, and the gateway warns.
	TLS *TLS `json:"tls,omitempty"`
	// Users are those who may sign in. They are read again on a reload.
	Users []User `json:"users,omitempty"`
}

// TLS names PEM files, relative to the site file.
type TLS struct {
	// CertFile holds the certificate, followed by its chain, as PEM. The path is relative to the site file.
	CertFile string `json:"cert_file"`
	// KeyFile holds the certificate's key, likewise.
	KeyFile string `json:"key_file"`
}

// Role is what a user may do.
type Role string

// The roles.
const (
	Viewer   Role = "viewer"
	Operator Role = "operator"
)

// User is someone who may sign in.
type User struct {
	// Name is what the user signs in with, and what the journal records.
	Name string `json:"name"`
	// Role is viewer, who may look, or operator, who may also act.
	Role Role `json:"role"`
	// PasswordHash is a bcrypt hash, from nadir user or from htpasswd -B.
	PasswordHash string `json:"password_hash"`
}

// NewUser hashes a password.
func NewUser(name string, role Role, password string) (User, error) {
	if utf8.RuneCountInString(password) < minPasswordRunes || len(password) > MaxPasswordBytes {
		return User{}, fmt.Errorf("a password must have at least %d characters and at most %d bytes", minPasswordRunes, MaxPasswordBytes)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), hashCost)
	if err != nil {
		return User{}, err
	}
	u := User{Name: name, Role: role, PasswordHash: string(hash)}
	return u, u.validate()
}

// Validate reports every impossible value, with paths relative to the section.
func (c Config) Validate() error {
	var checks site.Checks
	host, port, err := net.SplitHostPort(c.Address())
	_, badPort := strconv.ParseUint(port, 10, 16)
	if errors.Join(err, badPort) != nil {
		checks.Require(false, "listen", "is %q; it must be HOST:PORT, such as %s", c.Listen, DefaultListen)
	} else {
		checks.Require(IsLoopback(host) || len(c.Users) > 0, "listen",
			"%s can be reached from other computers, so it needs users; `nadir user NAME` makes one", c.Listen)
	}
	for i, name := range c.Hosts {
		path := fmt.Sprintf("hosts[%d]", i)
		checks.Require(name != "" && !strings.ContainsAny(name, ":/* "), path, "is %q; it must be a DNS name alone, such as ems.rig.example", name)
		checks.Require(len(c.Users) > 0, path, "lets other computers in through a proxy, so it needs users; `nadir user NAME` makes one")
	}
	if c.TLS != nil {
		checks.Require(c.TLS.CertFile != "", "tls.cert_file", "is missing")
		checks.Require(c.TLS.KeyFile != "", "tls.key_file", "is missing")
	}
	for i, u := range c.Users {
		path := fmt.Sprintf("users[%d]", i)
		checks.Nest(path, u.validate())
		checks.Require(!slices.ContainsFunc(c.Users[:i], func(other User) bool { return other.Name == u.Name }), path+".name", "%q is there twice", u.Name)
	}
	return checks.Err()
}

func (u User) validate() error {
	var checks site.Checks
	odd := strings.ContainsFunc(u.Name, func(r rune) bool { return r == ':' || !unicode.IsPrint(r) })
	checks.Require(u.Name != "" && len(u.Name) <= maxNameBytes && !odd && u.Name == strings.TrimSpace(u.Name), "name",
		"must have 1 to %d printable characters, with no colon and no space at either end", maxNameBytes)
	checks.Require(u.Name != "gateway" && u.Name != LocalOperator, "name", "%q has its own meaning in the journal", u.Name)
	checks.Require(u.Role == Viewer || u.Role == Operator, "role", "is %q; it must be viewer or operator", u.Role)
	// The value stays out of the message, since it may be the password itself.
	cost, err := bcrypt.Cost([]byte(u.PasswordHash))
	checks.Require(err == nil, "password_hash", "is not a bcrypt hash; `nadir user NAME` makes one from a password")
	checks.Require(cost <= maxHashCost, "password_hash", "has a cost of %d; the limit is %d", cost, maxHashCost)
	return checks.Err()
}

// Address is where the dashboard listens.
func (c Config) Address() string { return cmp.Or(c.Listen, DefaultListen) }

// IsLoopback reports whether only this computer can reach a host.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}
