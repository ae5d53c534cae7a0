package config

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"nadir/configs"
	"nadir/internal/yamlfile"
)

// loadMap loads and validates a device's map. The built-in ones are in folder, and errors call a map what.
func loadMap[M interface{ Validate() error }](ref, dir, folder, what string) (*M, error) {
	file, err := openMap(ref, dir, folder, what)
	if err != nil {
		return nil, err
	}
	var m M
	if err = file.Decode(&m); err == nil {
		err = file.Locate(m.Validate())
	}
	if err != nil {
		return nil, err
	}
	return &m, nil
}

func openMap(ref, dir, folder, what string) (*yamlfile.File, error) {
	name, builtin := strings.CutPrefix(ref, "builtin:")
	switch {
	case builtin || ref == "":
	case filepath.IsAbs(ref):
		return yamlfile.Read(ref)
	default:
		return yamlfile.Read(filepath.Join(dir, ref))
	}
	if text, err := configs.FS.ReadFile(folder + "/" + name + ".yaml"); err == nil {
		return yamlfile.Parse(ref, text)
	}
	known, _ := fs.Glob(configs.FS, folder+"/*.yaml") // fails only for a malformed pattern
	for i := range known {
		known[i] = "builtin:" + strings.TrimSuffix(path.Base(known[i]), ".yaml")
	}
	return nil, fmt.Errorf("%q is not %s; give a file, or one of %s", ref, what, strings.Join(known, ", "))
}
