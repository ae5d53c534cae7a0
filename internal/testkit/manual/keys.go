package manual

import (
	"bytes"
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Format is a kind of file, with a value that holds its defaults.
type Format struct {
	Title, Intro string
	Defaults     reflect.Value
}

// Keys is the reference of the formats' keys, from the tags and the comments of
// the structs that they are read into. The module's source lies in root. A key
// without a comment is an error, and so is a comment that would show a Go name.
func Keys(root string, formats ...Format) ([]byte, error) {
	w := keyWriter{root: root, comments: map[string]string{}, parsed: map[string]bool{}, names: map[string]string{}, described: map[reflect.Type]string{}}
	w.WriteString("# Keys\n\nEvery key of the files that describe a site, its devices, a bench test and a problem. `make manual` writes this page from the code. A key with no default is 0, false or empty unless its meaning says otherwise.\n\n")
	for _, f := range formats {
		w.learn(f.Defaults)
		fmt.Fprintf(&w, "- [%s](#%s)\n", f.Title, anchor(f.Title))
	}
	for _, f := range formats {
		fmt.Fprintf(&w, "\n## %s\n\n%s\n", f.Title, f.Intro)
		w.title = f.Title
		w.section("", f.Defaults)
	}
	return w.Bytes(), errors.Join(w.errs...)
}

type keyWriter struct {
	bytes.Buffer
	root, title string
	// comments are by "package path.Type" and "package path.Type.Field".
	comments map[string]string
	// parsed holds the packages whose comments, and the structs whose names, are known.
	parsed map[string]bool
	// names gives the key of each field.
	names map[string]string
	// described holds the heading under which a struct's keys already stand.
	described map[reflect.Type]string
	errs      []error
}

// key is a struct's field under its name in a file.
type key struct {
	name  string
	owner reflect.Type
	field reflect.StructField
	value reflect.Value
}

func keysOf(v reflect.Value) (keys []key) {
	for field, value := range v.Fields() {
		switch name, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case field.Anonymous && name == "":
			keys = append(keys, keysOf(value)...)
		case name != "" && name != "-":
			keys = append(keys, key{name, v.Type(), field, value})
		}
	}
	return keys
}

// inner is the struct that a key holds, alone or in a list or map, or the zero value.
func inner(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		v = reflect.Zero(v.Type().Elem())
	}
	if v.Kind() != reflect.Struct || reflect.PointerTo(v.Type()).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) || keysOf(v) == nil {
		return reflect.Value{}
	}
	return v
}

func (w *keyWriter) section(path string, v reflect.Value) {
	keys := keysOf(v)
	type part struct {
		path  string
		value reflect.Value
	}
	var parts []part
	w.WriteString("\n| Key | Default | Meaning |\n|---|---|---|\n")
	for _, k := range keys {
		meaning := w.meaning(k, keys)
		if nested := inner(k.value); nested.IsValid() {
			if w.described[nested.Type()] == "" {
				parts = append(parts, part{strings.TrimPrefix(path+"."+k.name, "."), nested})
				w.described[nested.Type()] = w.title + ": " + parts[len(parts)-1].path
			}
			meaning += fmt.Sprintf(" See [its keys](#%s).", anchor(w.described[nested.Type()]))
		} else if meaning == "" {
			w.errs = append(w.errs, fmt.Errorf("%s.%s has no comment to explain the key %s", k.owner, k.field.Name, k.name))
		}
		if left := goOnly.FindString(meaning); left != "" {
			w.errs = append(w.errs, fmt.Errorf("%s.%s explains the key %s with %s, which means nothing in a file", k.owner, k.field.Name, k.name, left))
		}
		fmt.Fprintf(w, "| `%s` | %s | %s |\n", k.name, preset(k.value), strings.TrimSpace(meaning))
	}
	for _, p := range parts {
		fmt.Fprintf(w, "\n### %s\n", w.described[p.value.Type()])
		w.section(p.path, p.value)
	}
}

func preset(v reflect.Value) string {
	switch {
	case v.IsZero(), v.Kind() == reflect.Struct:
		return ""
	case v.CanFloat():
		return strconv.FormatFloat(v.Float(), 'f', -1, 64)
	}
	return cell(fmt.Sprint(reflect.Indirect(v)))
}

var (
	goName = regexp.MustCompile(`\b[A-Z][A-Za-z0-9]*(\.[A-Z][A-Za-z0-9]*)*\b`)
	// literal matches a text that begins with a value, whose first letter must stay as it is.
	literal = regexp.MustCompile(`^([a-z0-9_-]+(,| or | \()|[a-z]+(://|-[A-Z]|_))`)
	// condition matches what follows a field's name in "Name, if given, is ...".
	condition = regexp.MustCompile(`^, (if [^,]*), `)
	goOnly    = regexp.MustCompile(`\b(nil|[a-z]+\.[A-Z]\w*)\b`)
	// plain puts a user's words in place of those that a comment has for Go programmers.
	plain = strings.NewReplacer("The zero value is", "Left out, it is", "site.NoDroop", `"no droop"`, "DefaultPath", "journal.db in the state folder")
	// compound matches a name that cannot be taken for a word.
	compound = regexp.MustCompile(`[a-z][A-Z]|[A-Z]{2}[a-z]`)
)

// learn notes the key of every field in and below a struct.
func (w *keyWriter) learn(v reflect.Value) {
	for _, k := range keysOf(v) {
		w.names[k.field.Name] = cmp.Or(w.names[k.field.Name], k.name)
		if nested := inner(k.value); nested.IsValid() && !w.parsed[nested.Type().String()] {
			w.parsed[nested.Type().String()] = true
			w.learn(nested)
		}
	}
}

// meaning is a key's comment, with the names of its siblings as a file spells them.
// One comment may serve two fields, if it begins with both names.
func (w *keyWriter) meaning(k key, siblings []key) string {
	text := w.comment(k.owner, "."+k.field.Name)
	for _, other := range siblings {
		if shared := w.comment(other.owner, "."+other.field.Name); text == "" && strings.HasPrefix(shared, other.field.Name+" and "+k.field.Name+" ") {
			text = shared
		}
	}
	switch rest, named := strings.CutPrefix(text, k.field.Name); {
	case named && condition.MatchString(rest):
		text = condition.ReplaceAllString(rest, "$1, it ")
	case named && strings.HasPrefix(rest, " is ") && !strings.HasPrefix(rest, " is required") && literal.MatchString(rest[len(" is "):]):
		text = "it" + rest
	case named && strings.HasPrefix(rest, " ") && !strings.HasPrefix(rest, " and "):
		text = strings.TrimPrefix(strings.TrimPrefix(strings.TrimPrefix(rest[1:], "is "), "is, "), "are ")
	case text == "" && inner(k.value).IsValid():
		name := inner(k.value).Type().Name()
		text = strings.TrimPrefix(strings.TrimPrefix(w.comment(inner(k.value).Type(), ""), name+" "), "is ")
	}
	text = goName.ReplaceAllStringFunc(plain.Replace(cell(text)), func(name string) string {
		field := name[strings.LastIndex(name, ".")+1:]
		sibling := slices.IndexFunc(siblings, func(other key) bool { return other.field.Name == field && other.name != k.name })
		switch {
		case field == strings.ToUpper(field):
		case sibling >= 0:
			return "`" + siblings[sibling].name + "`"
		case w.names[field] != "" && (field != name || compound.MatchString(field)):
			return "`" + w.names[field] + "`"
		}
		return name
	})
	if letters := []rune(text); len(letters) > 0 {
		return string(unicode.ToUpper(letters[0])) + strings.TrimSuffix(string(letters[1:]), ".") + "."
	}
	return ""
}

func (w *keyWriter) comment(owner reflect.Type, field string) string {
	if pkg := owner.PkgPath(); !w.parsed[pkg] {
		w.parsed[pkg] = true
		w.parse(pkg)
	}
	return w.comments[owner.PkgPath()+"."+owner.Name()+field]
}

func (w *keyWriter) parse(pkg string) {
	_, dir, _ := strings.Cut(pkg, "/")
	paths, _ := filepath.Glob(filepath.Join(w.root, dir, "*.go")) // fails only for a malformed pattern
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
		if err != nil {
			w.errs = append(w.errs, err)
			continue
		}
		for _, decl := range file.Decls {
			if types, ok := decl.(*ast.GenDecl); ok && types.Tok == token.TYPE {
				w.note(pkg, types)
			}
		}
	}
}

func (w *keyWriter) note(pkg string, types *ast.GenDecl) {
	oneLine := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, spec := range types.Specs {
		named := spec.(*ast.TypeSpec)
		name := pkg + "." + named.Name.Name
		w.comments[name] = oneLine(cmp.Or(named.Doc.Text(), types.Doc.Text()))
		if fields, ok := named.Type.(*ast.StructType); ok {
			for _, field := range fields.Fields.List {
				for _, ident := range field.Names {
					w.comments[name+"."+ident.Name] = oneLine(cmp.Or(field.Doc.Text(), field.Comment.Text()))
				}
			}
		}
	}
}
