package standby

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheSecretMustBeThereAndLongEnough(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"good": strings.Repeat("s", minSecretBytes) + "\n", "short": strings.Repeat("s", minSecretBytes-1) + "\n"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for file, want := range map[string]string{"good": "", filepath.Join(dir, "good"): "", "short": "at least 32", "absent": "no such file"} {
		if err := (Config{SecretFile: file}).Check(dir); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}
