package config

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"nadir/configs"
	"nadir/drivers/modbus"
	"nadir/internal/yamlfile"
)

// LoadModbusMap loads and validates a register map. ref is "builtin:NAME", or a
// path that, if relative, starts at dir.
func LoadModbusMap(ref, dir string) (*modbus.Map, error) {
	file, err := openModbusMap(ref, dir)
	if err != nil {
		return nil, err
	}
	m := new(modbus.Map)
	if err := file.Decode(m); err != nil {
		return nil, err
	}
	if err := m.Validate(); err != nil {
		return nil, file.Locate(err)
	}
	return m, nil
}

func openModbusMap(ref, dir string) (*yamlfile.File, error) {
	name, builtin := strings.CutPrefix(ref, "builtin:")
	if !builtin && ref != "" {
		if !filepath.IsAbs(ref) {
			ref = filepath.Join(dir, ref)
		}
		return yamlfile.Read(ref)
	}
	text, err := configs.FS.ReadFile("maps/" + name + ".yaml")
	if err == nil {
		return yamlfile.Parse(ref, text)
	}
	names, _ := fs.Glob(configs.FS, "maps/*.yaml") // fails only for a malformed pattern
	for i, file := range names {
		names[i] = "builtin:" + strings.TrimSuffix(path.Base(file), ".yaml")
	}
	return nil, fmt.Errorf("%q is not a register map; give a file, or one of %s", ref, strings.Join(names, ", "))
}
