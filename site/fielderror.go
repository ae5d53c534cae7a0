package site

import (
	"errors"
	"fmt"
	"strings"
)

// FieldError is an impossible value, with the place that holds it. The reader
// of a file turns Path into a line and a column.
type FieldError struct {
	// Path is the chain of keys and indices, such as "generators[1].rated_mw".
	Path  string
	Cause string
}

func (e *FieldError) Error() string {
	if e.Path == "" {
		return e.Cause
	}
	return e.Path + ": " + e.Cause
}

// Checks collects the FieldErrors of one validation. The zero value is ready.
type Checks struct{ errs []error }

// Require records a FieldError at path unless ok. State ok positively, as in
// x > 0, so that NaN fails it.
func (c *Checks) Require(ok bool, path, format string, args ...any) {
	if !ok {
		c.errs = append(c.errs, &FieldError{Path: path, Cause: fmt.Sprintf(format, args...)})
	}
}

// Within requires lo ≤ v ≤ hi.
func (c *Checks) Within(path string, v, lo, hi float64) {
	if !(v >= lo && v <= hi) {
		c.Require(false, path, "is %g; it must be between %g and %g", v, lo, hi)
	}
}

// Nest records the errors of a part's own validation, with prefix before each path.
func (c *Checks) Nest(prefix string, err error) {
	if err == nil {
		return
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, e := range joined.Unwrap() {
			c.Nest(prefix, e)
		}
		return
	}
	field := &FieldError{Cause: err.Error()}
	errors.As(err, &field)
	path := prefix + field.Path
	if prefix != "" && field.Path != "" && !strings.HasPrefix(field.Path, "[") {
		path = prefix + "." + field.Path
	}
	c.errs = append(c.errs, &FieldError{Path: path, Cause: field.Cause})
}

// Err joins what was recorded, and is nil if nothing was.
func (c *Checks) Err() error { return errors.Join(c.errs...) }
