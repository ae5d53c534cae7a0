package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// checkOutput refuses, before any work is done, a file that cannot be written or that is one of the inputs.
func checkOutput(flag, path string, inputs ...string) error {
	if path == "" {
		return nil
	}
	if dir, err := os.Stat(filepath.Dir(path)); err != nil || !dir.IsDir() {
		return fmt.Errorf("%s: there is no folder %s", flag, filepath.Dir(path))
	}
	if err := checkNotInput(flag, path, inputs...); err != nil {
		return err
	}
	if err := probeWrite(path); err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}

func checkNotInput(flag, path string, inputs ...string) error {
	for _, input := range inputs {
		if sameFile(path, input) {
			return fmt.Errorf("%s: %s is an input, and would be overwritten", flag, path)
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// probeWrite opens a file for writing, and leaves it as it was.
func probeWrite(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		if errors.Is(err, fs.ErrExist) {
			return nil // a link to a file that is yet to be made
		} else if err != nil {
			return err
		}
		return errors.Join(f.Close(), os.Remove(path))
	case info.IsDir():
		return fmt.Errorf("%s is a folder", path)
	case !info.Mode().IsRegular():
		return nil // the reader of a pipe would take the closing for the end
	}
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return f.Close()
}
