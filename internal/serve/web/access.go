package web

import (
	"net/http"
	"strings"

	"nadir/internal/serve/web/webconfig"
)

// handler serves a request whose maker is known.
type handler func(http.ResponseWriter, *http.Request, identity)

// as admits only requests with at least a role.
func (s *Server) as(role webconfig.Role, next handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		who, ok := s.identify(w, r)
		switch {
		case !ok:
		case role == webconfig.Viewer:
			next(w, r, who)
		case !s.actions.take(who.User, s.options.now()):
			refuseRate(w, "actions")
		case who.User == "":
			refuse(w, http.StatusUnauthorized, "to operate, open the one-time link that the command printed, or add users to the site file")
		case who.Role != webconfig.Operator:
			s.options.Log.Warn("a viewer's action was refused", "user", who.User, "path", r.URL.Path, "from", clientOf(r))
			refuse(w, http.StatusForbidden, "a viewer may not do this; sign in as an operator")
		default:
			next(w, r, who)
		}
	}
}

// identify finds who makes a request, or else answers it. Without users,
// whoever reaches the loopback address may look.
func (s *Server) identify(w http.ResponseWriter, r *http.Request) (identity, bool) {
	if name, password, ok := r.BasicAuth(); ok {
		return s.attempt(w, r, func() (identity, bool) { return s.accounts.checkPassword(name, password) }, wrongPassword)
	}
	if token, ok := bearer(r); ok {
		who, ok := s.accounts.resume(token)
		switch {
		case ok:
		case isToken(token):
			refuse(w, http.StatusUnauthorized, "the session has ended; sign in again")
		default: // as when a script passes on the null that it took from a refused sign-in
			refuse(w, http.StatusUnauthorized, "what follows Bearer is not a token; see whether POST /api/v1/session gave one")
		}
		return who, ok
	}
	if s.accounts.needsPasswords() {
		refuse(w, http.StatusUnauthorized, "sign in first")
		return identity{}, false
	}
	return identity{Role: webconfig.Viewer}, true
}

const wrongPassword = "wrong name or password"

func bearer(r *http.Request) (string, bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
}

// isToken reports whether a text has the form of a token, which is that of rand.Text.
func isToken(text string) bool {
	return text != "" && strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// attempt checks a secret, within the rate of failures, and answers a refusal.
func (s *Server) attempt(w http.ResponseWriter, r *http.Request, check func() (identity, bool), refusal string) (identity, bool) {
	client, now := clientOf(r), s.options.now()
	token := s.failures.borrow(client, now)
	if token == nil {
		refuseRate(w, "failed sign-ins")
		return identity{}, false
	}
	who, ok := check()
	if ok {
		token.CancelAt(now)
	} else {
		// The name is left out, since people type their password there by mistake.
		s.options.Log.Warn("a sign-in failed", "from", client)
		refuse(w, http.StatusUnauthorized, refusal)
	}
	return who, ok
}

func (s *Server) signIn(w http.ResponseWriter, r *http.Request) {
	var request struct {
		User     string `json:"user"`
		Password string `json:"password"`
		Link     string `json:"link"`
	}
	if !readJSON(w, r, &request) {
		return
	}
	check, refusal := func() (identity, bool) { return s.accounts.checkPassword(request.User, request.Password) }, wrongPassword
	if request.Link != "" {
		// The link may be whole, or just its secret.
		secret := strings.TrimSpace(request.Link[strings.LastIndex(request.Link, "=")+1:])
		check, refusal = func() (identity, bool) { return s.accounts.useLink(secret) }, "this link has been used, or is not this gateway's; open the newest one that the command printed"
	}
	who, ok := s.attempt(w, r, check, refusal)
	if !ok {
		return
	}
	if request.Link != "" {
		s.offerLink()
	}
	s.options.Log.Info("signed in", "user", who.User, "role", who.Role, "from", clientOf(r))
	writeJSON(w, http.StatusOK, struct {
		identity
		Token string `json:"token"`
	}{who, s.accounts.open(who)})
}

func (s *Server) signOut(w http.ResponseWriter, r *http.Request) {
	token, _ := bearer(r)
	s.accounts.end(token)
	w.WriteHeader(http.StatusNoContent)
}
