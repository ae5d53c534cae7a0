package standby

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"

	"nadir/internal/files/textfile"
	"nadir/site"
)

const (
	minSecretBytes = 32
	maxSecretBytes = 4 << 10
)

// Config is the standby section of a site file. Both gateways of a pair have one.
type Config struct {
	// Listen is the HOST:PORT on which this gateway answers the other.
	Listen string `json:"listen"`
	// Peer is the HOST:PORT on which the other gateway listens. The link works as long as either can reach the other.
	Peer string `json:"peer"`
	// SecretFile holds the same random text on both gateways, of at least 32
	// characters. The path is relative to the site file.
	SecretFile string `json:"secret_file"`
}

// Validate reports each impossible value as a site.FieldError. It reads no file.
func (c Config) Validate() error {
	var checks site.Checks
	for _, address := range [][2]string{{"listen", c.Listen}, {"peer", c.Peer}} {
		_, port, err := net.SplitHostPort(address[1])
		n, badPort := strconv.ParseUint(port, 10, 16)
		checks.Require(errors.Join(err, badPort) == nil && n > 0, address[0], "is %q; it must be HOST:PORT, such as ems-b:8471", address[1])
	}
	checks.Require(c.SecretFile != "", "secret_file", "is missing; `openssl rand -hex 32` prints a secret to put in one")
	return checks.Err()
}

// Check reads the secret, with a relative path taken from dir. It makes no connection.
func (c Config) Check(dir string) error {
	_, err := c.credentials(dir, "")
	return err
}

// credentials derives one key from the secret and the site's name. Each end
// proves in the TLS handshake that it has that key, so no certificates need be issued.
func (c Config) credentials(dir, siteName string) (*tls.Config, error) {
	path := c.SecretFile
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	text, err := textfile.Read(path, maxSecretBytes)
	if err != nil {
		return nil, fmt.Errorf("standby.secret_file: %w", err)
	}
	secret := strings.TrimSpace(string(text))
	if len(secret) < minSecretBytes {
		return nil, fmt.Errorf("standby.secret_file: %s must hold at least %d random characters, as from `openssl rand -hex 32`", c.SecretFile, minSecretBytes)
	}
	seed, err := hkdf.Key(sha256.New, []byte(secret), nil, "nadir standby link "+siteName, ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	key := ed25519.NewKeyFromSeed(seed)
	certificate, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key)
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		// VerifyConnection takes the place of a chain of trust, at both ends.
		InsecureSkipVerify: true, ClientAuth: tls.RequireAnyClientCert, SessionTicketsDisabled: true,
		VerifyConnection: func(s tls.ConnectionState) error {
			if len(s.PeerCertificates) == 0 || !key.Public().(ed25519.PublicKey).Equal(s.PeerCertificates[0].PublicKey) {
				return errors.New("it has another secret, or another site's name")
			}
			return nil
		},
	}, err
}
