package web

import (
	"cmp"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"nadir/internal/serve/web/webconfig"
)

const (
	getStatus  = "GET /api/v1/status"
	postAction = "POST /api/v1/actions"
	setControl = `{"kind": "set_mode", "mode": "control"}`
)

func basic(user, password string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))}
}

func TestConfig(t *testing.T) {
	users := withUsers(t).Users
	for _, c := range []struct {
		config Config
		want   string
	}{
		{Config{}, ""},
		{Config{Listen: "[::1]:80"}, ""},
		{Config{Listen: "localhost:80"}, ""},
		{Config{Listen: ":8080", Users: users, Hosts: []string{"ems.example"}}, ""},
		{Config{Listen: ":8080"}, "listen: :8080 can be reached from other computers, so it needs users"},
		{Config{Listen: "192.0.2.1:8080"}, "needs users"},
		{Config{Listen: "8080"}, "must be HOST:PORT"},
		{Config{Listen: "localhost:99999"}, "must be HOST:PORT"},
		{Config{Hosts: []string{"ems.example"}}, "hosts[0]: lets other computers in"},
		{Config{Hosts: []string{"https://ems.example"}, Users: users}, "a DNS name alone"},
		{Config{TLS: &webconfig.TLS{CertFile: "c"}}, "tls.key_file: is missing"},
		{Config{Users: []webconfig.User{users[0], users[0]}}, "users[1].name"},
		{Config{Users: []webconfig.User{{Name: "gateway", Role: webconfig.Operator, PasswordHash: users[0].PasswordHash}}}, "its own meaning"},
		{Config{Users: []webconfig.User{{Name: "a", Role: "admin", PasswordHash: users[0].PasswordHash}}}, "users[0].role"},
		{Config{Users: []webconfig.User{{Name: "a", Role: webconfig.Viewer, PasswordHash: password}}}, "users[0].password_hash: is not a bcrypt hash"},
	} {
		got := fmt.Sprint(c.config.Validate())
		if c.want == "" && got != "<nil>" || !strings.Contains(got, c.want) || strings.Contains(got, password) {
			t.Errorf("%+v: got %s, want %q", c.config, got, c.want)
		}
	}
}

func TestWithoutUsersOnlyALinkMakesAnOperator(t *testing.T) {
	r := newRig(t, Config{}, Options{})
	r.expect(200, `"role":"viewer"`, getStatus, "")
	r.expect(401, "one-time link", postAction, setControl)
	r.expect(401, "wrong", postAction, setControl, basic(webconfig.LocalOperator, "")...)
	r.expect(401, "wrong", "POST /api/v1/session", `{}`)
	first := `{"link": "` + r.link() + `"}`
	operator := r.session(first)
	r.expect(401, "has been used", "POST /api/v1/session", first)
	r.expect(200, "", postAction, setControl, operator...)
	r.expect(200, "", postAction, setControl, r.session(`{"link": "`+r.link()+`"}`)...)
	if done := r.done(); len(done) != 2 || done[0].By != webconfig.LocalOperator {
		t.Errorf("the gateway was asked for %+v", done)
	}
}

func TestAScriptIsToldWhatIsWrongWithItsLinkOrToken(t *testing.T) {
	r := newRig(t, Config{}, Options{})
	whole := `{"link": "` + r.URL() + "#link=" + r.link() + `\r\n"}`
	operator := r.session(whole)
	r.expect(401, "has been used", "POST /api/v1/session", whole)
	token := strings.TrimPrefix(operator[1], "Bearer ")
	for _, failedSignIn := range []string{"", "null", `"` + token + `"`} {
		r.expect(401, "is not a token", postAction, setControl, "Authorization", "Bearer "+failedSignIn)
	}
	r.expect(200, "", postAction, setControl, "Authorization", "Bearer  "+token)
	r.expect(204, "", "DELETE /api/v1/session", "", operator...)
	r.expect(401, "has ended", postAction, setControl, operator...)
}

func TestRoles(t *testing.T) {
	injected := make(chan struct{}, 9)
	r := newRig(t, withUsers(t), Options{
		Metrics:      http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "nadir_up 1") }),
		Healthy:      func() error { return nil },
		Ready:        func() error { return errors.New("starting") },
		Disturbances: []Disturbance{{"trip", "Trip", func() error { injected <- struct{}{}; return nil }}},
	})
	makers := [][]string{nil, {"Authorization", "Bearer guess"}, r.sessionOf("panel"), basic("panel", password), r.sessionOf("desk"), basic("desk", password)}
	read, act := []int{401, 401, 200, 200, 200, 200}, []int{401, 401, 403, 403, 200, 200}
	for route, statuses := range map[string][]int{
		getStatus: read, "GET /api/v1/trend": read, "GET /api/v1/writes": read, "GET /metrics": read,
		"GET /api/v1/history": {401, 401, 404, 404, 404, 404}, "GET /api/v1/totals": {401, 401, 404, 404, 404, 404}, "GET /api/v1/what-if": {401, 401, 400, 400, 400, 400},
		postAction: act, "POST /api/v1/disturbances/trip": act,
	} {
		for i, headers := range makers {
			r.expect(statuses[i], "", route, setControl, headers...)
		}
	}
	if done := r.done(); len(done) != 2 || done[0].By != "desk" || len(injected) != 2 || r.link() != "" {
		t.Errorf("%+v, %d disturbances, link %q", done, len(injected), r.link())
	}
	r.expect(200, "ok", "GET /healthz", "")
	r.expect(503, "starting", "GET /readyz", "")
	r.expect(404, "no such disturbance", "POST /api/v1/disturbances/other", "", makers[4]...)
	r.expect(401, "wrong name or password", getStatus, "", basic("nobody", password)...)
	r.expect(401, "wrong name or password", getStatus, "", basic("desk", password+"!")...)
}

func TestSessionsEnd(t *testing.T) {
	r := newRig(t, withUsers(t), Options{})
	left, idle, used := r.sessionOf("desk"), r.sessionOf("desk"), r.sessionOf("desk")
	r.expect(204, "", "DELETE /api/v1/session", "", left...)
	r.expect(401, "has ended", getStatus, "", left...)
	for range 2 {
		r.wait(sessionIdleLimit - time.Hour)
		r.expect(200, "", getStatus, "", used...)
	}
	r.expect(401, "has ended", getStatus, "", idle...)
	oldest := r.sessionOf("panel")
	for range maxSessionsPerUser {
		r.wait(time.Second)
		r.sessionOf("panel")
	}
	r.expect(401, "has ended", getStatus, "", oldest...)
	r.expect(200, "", getStatus, "", used...)
}

func TestOtherSitesAreRefused(t *testing.T) {
	config := withUsers(t)
	config.Hosts = []string{"ems.example"}
	r := newRig(t, config, Options{})
	for _, c := range []struct {
		status  int
		headers []string
	}{
		{403, []string{"Sec-Fetch-Site", "cross-site"}},
		{403, []string{"Sec-Fetch-Site", "same-site"}},
		{403, []string{"Origin", "http://other.example"}},
		{403, []string{"Origin", "null"}},
		{415, []string{"Content-Type", "text/plain"}},
		{421, []string{"Host", "rebound.example", "Origin", "http://rebound.example", "Sec-Fetch-Site", "same-origin"}},
	} {
		r.expect(c.status, "error", postAction, setControl, append(c.headers, basic("desk", password)...)...)
	}
	if done := r.done(); len(done) > 0 {
		t.Errorf("the gateway was asked for %+v", done)
	}
	r.expect(421, "web.hosts", "GET /", "", "Host", "localhost.rebound.example")
	r.expect(405, "", "GET /api/v1/actions", "")
	for _, host := range []string{"EMS.example:8080", "localhost", "[::1]:8080"} {
		page := r.expect(200, "<title>", "GET /", "", "Host", host)
		if policy := page.header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("the policy is %q", policy)
		}
	}
}

func TestRates(t *testing.T) {
	r := newRig(t, withUsers(t), Options{})
	operator := r.sessionOf("desk")
	for _, c := range []struct {
		what, route   string
		burst, status int
		headers       []string
	}{
		{"failed sign-ins", getStatus, failureBurst, 401, basic("desk", "a wrong password")},
		{"actions", postAction, actionBurst, 200, operator},
		{"requests", "GET /api/v1/writes", requestBurst, 200, operator},
	} {
		r.wait(time.Hour)
		for range c.burst {
			r.expect(c.status, "", c.route, setControl, c.headers...)
		}
		r.expect(429, c.what, c.route, setControl, c.headers...)
		r.wait(10 * time.Second)
		r.expect(c.status, "", c.route, setControl, c.headers...)
	}
}

func TestLimiterStaysBounded(t *testing.T) {
	l, now := newLimiter(1, 1), time.Now()
	for i := range 3 * maxBuckets {
		if now = now.Add(time.Millisecond); !l.take(strconv.Itoa(i), now) || len(l.buckets) > maxBuckets {
			t.Fatalf("key %d was refused, or there are %d", i, len(l.buckets))
		}
	}
}

func TestTLS(t *testing.T) {
	// httptest supplies a certificate for example.com and loopback, and a client that trusts it.
	source := httptest.NewTLSServer(nil)
	defer source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	dir := t.TempDir()
	if err = errors.Join(err,
		os.WriteFile(filepath.Join(dir, "cert.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw}), 0o600),
		os.WriteFile(filepath.Join(dir, "key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	config := withUsers(t)
	config.TLS = &webconfig.TLS{CertFile: "cert.pem", KeyFile: "key.pem"}
	r := newRig(t, config, Options{Dir: dir})
	r.client = source.Client()
	r.expect(200, "north", getStatus, "", append(basic("panel", password), "Host", "example.com")...)
	if !strings.HasPrefix(r.URL(), "https://") {
		t.Errorf("the URL is %s", r.URL())
	}
	config.TLS = &webconfig.TLS{CertFile: "cert.pem", KeyFile: "absent.pem"}
	if _, err := New(config, Options{Dir: dir}); err == nil || !strings.Contains(err.Error(), "absent.pem") {
		t.Errorf("got %v", err)
	}
}

func TestSessionsOutlastARestartButNotTheirUser(t *testing.T) {
	config, options := withUsers(t), Options{SessionsFile: filepath.Join(t.TempDir(), "sessions")}
	r := newRig(t, config, options)
	panel, desk, left := r.sessionOf("panel"), r.sessionOf("desk"), r.sessionOf("desk")
	r.expect(204, "", "DELETE /api/v1/session", "", left...)
	if err := r.Close(); err != nil {
		t.Fatal(err)
	}
	if text, err := os.ReadFile(options.SessionsFile); err != nil || strings.Contains(string(text), strings.TrimPrefix(desk[1], "Bearer ")) {
		t.Errorf("%v: %s", err, text)
	}
	r.start(config, options)
	r.expect(200, `"user":"panel"`, getStatus, "", panel...)
	r.expect(401, "has ended", getStatus, "", left...)
	for _, credentials := range [][]string{desk, basic("desk", password)} {
		r.expect(200, "", postAction, setControl, credentials...)
	}

	demoted, renewed := config.Users[1], withUsers(t).Users[0]
	demoted.Role = webconfig.Viewer
	r.SetUsers([]webconfig.User{renewed, demoted})
	r.expect(401, "has ended", getStatus, "", panel...)
	for _, credentials := range [][]string{desk, basic("desk", password)} {
		r.expect(403, "viewer", postAction, setControl, credentials...)
	}
	r.SetUsers(nil)
	for _, credentials := range [][]string{desk, basic("desk", password), nil} {
		r.expect(401, "", getStatus, "", credentials...)
	}
}

func TestIdleConnectionsKeepNobodyOut(t *testing.T) {
	r := newRig(t, Config{}, Options{Healthy: func() error { return nil }})
	var first net.Conn
	for range maxConnections + 4 {
		conn, err := net.Dial("tcp", r.Addr())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		first = cmp.Or(first, conn)
	}
	r.expect(200, "ok", "GET /healthz", "")
	// The server would close it by itself only after ten seconds, and /healthz would have waited for that.
	_ = first.SetReadDeadline(time.Now().Add(5 * time.Second))
	if _, err := first.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection: %v", err)
	}
}
