// Package yamlfile decodes YAML files strictly, within limits, and gives every
// error a file, a line and a column. Struct fields take their keys from yaml
// tags or, without one, from json tags.
package yamlfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"nadir/internal/textfile"
	"nadir/site"
)

// MaxBytes is the size limit of a YAML file.
const MaxBytes = 1 << 20

// File is a parsed YAML document.
type File struct {
	name string
	root ast.Node
}

// Read parses the file at path.
func Read(path string) (*File, error) {
	text, err := textfile.Read(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse parses UTF-8 text that errors call name.
func Parse(name string, text []byte) (*File, error) {
	f := &File{name: name}
	parsed, err := parser.ParseBytes(text, 0)
	if err != nil {
		return nil, f.placed(err)
	}
	if len(parsed.Docs) == 0 || parsed.Docs[0].Body == nil {
		return nil, fmt.Errorf("%s: the file is empty", name)
	}
	f.root = parsed.Docs[0].Body
	return f, nil
}

// Decode fills the struct that v points to. Keys that the file leaves out keep
// the values that v has; unknown keys are errors.
func (f *File) Decode(v any) error {
	if err := yaml.NodeToValue(f.root, v, yaml.Strict()); err != nil {
		return f.placed(err)
	}
	return nil
}

// Locate puts the file, line and column before each site.FieldError in err,
// and the file's name before any other error. It passes nil through.
func (f *File) Locate(err error) error {
	if err == nil {
		return nil
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var errs []error
		for _, e := range joined.Unwrap() {
			errs = append(errs, f.Locate(e))
		}
		return errors.Join(errs...)
	}
	var field *site.FieldError
	if !errors.As(err, &field) {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	node := f.root
	for path := field.Path; path != ""; path = path[:max(0, strings.LastIndexAny(path, ".["))] {
		if p, perr := yaml.PathString("$." + path); perr == nil {
			if n, ferr := p.FilterNode(f.root); ferr == nil && n != nil {
				node = n
				break
			}
		}
	}
	at := node.GetToken().Position
	return fmt.Errorf("%s:%d:%d: %w", f.name, at.Line, at.Column, err)
}

func (f *File) placed(err error) error {
	var yerr yaml.Error
	if errors.As(err, &yerr) && yerr.GetToken() != nil {
		at := yerr.GetToken().Position
		return fmt.Errorf("%s:%d:%d: %s", f.name, at.Line, at.Column, yerr.GetMessage())
	}
	return fmt.Errorf("%s: %w", f.name, err)
}
