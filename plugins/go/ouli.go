// Package ouli gives each Go test a recording of its own, under "ouli run -- go test ./...".
package ouli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

var (
	workers    int64
	transports sync.Map // a *lazyTransport for each running test
	moduleLine = regexp.MustCompile(`(?m)^\s*module\s+"?([^\s"]+)`)
	// A test may change the working folder.
	folder, _ = os.Getwd()
)

type lazyTransport struct {
	once      sync.Once
	transport *http.Transport
}

// Client returns a client whose requests go to the test's recording. A miss fails the test.
// All clients of one test share that recording. Without Ouli, the test is skipped.
func Client(t testing.TB) *http.Client {
	t.Helper()
	proxy, err := url.Parse(os.Getenv("https_proxy"))
	if err != nil || os.Getenv("OULI_URL") == "" {
		t.Skip("run this test with: ouli run -- go test")
	}
	entry, _ := transports.LoadOrStore(t, &lazyTransport{})
	own := entry.(*lazyTransport)
	own.once.Do(func() { own.transport = enter(t, proxy) })
	return &http.Client{Transport: own.transport}
}

func enter(t testing.TB, proxy *url.URL) *http.Transport {
	token, hasToken := proxy.User.Password()
	if !hasToken {
		token = "none"
	}
	worker := fmt.Sprintf("ouli-worker-%d-%d", os.Getpid(), atomic.AddInt64(&workers, 1))
	step(t, worker, token, map[string]any{
		"recording": packagePath() + " " + t.Name(),
		// An imported cassette tells only its folder.
		"fallbacks": []string{filepath.Base(folder) + " " + t.Name()},
	})

	proxy.User = url.UserPassword(worker, token)
	transport := &http.Transport{Proxy: http.ProxyURL(proxy), ForceAttemptHTTP2: true}
	t.Cleanup(func() {
		transports.Delete(t)
		transport.CloseIdleConnections()
		step(t, worker, token, map[string]any{"passed": !t.Failed() && !t.Skipped()})
	})
	return transport
}

// packagePath is the import path of the package under test, in whose folder "go test" runs it.
func packagePath() string {
	for root := folder; root != filepath.Dir(root); root = filepath.Dir(root) {
		text, _ := os.ReadFile(filepath.Join(root, "go.mod"))
		if module := moduleLine.FindSubmatch(text); module != nil {
			return path.Join(string(module[1]), folder[len(root):])
		}
	}
	return filepath.Base(folder)
}

var control = &http.Client{Transport: &http.Transport{}}

func step(t testing.TB, worker, token string, fields map[string]any) {
	body, _ := json.Marshal(fields)
	request, err := http.NewRequest("PUT", os.Getenv("OULI_URL")+"/__ouli/api/v1/workers/"+worker, bytes.NewReader(body))
	if err != nil {
		t.Fatalf("Ouli: %v", err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := control.Do(request)
	if err != nil {
		t.Fatalf("Ouli: %v", err)
	}
	defer response.Body.Close()
	var answer struct {
		Message string
		Misses  []string
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("Ouli: %s %s", response.Status, answer.Message)
	}
	for _, miss := range answer.Misses {
		if strings.Contains(miss, "mode learn") {
			miss += "\nTo learn which values differ in each run: ouli run --mode learn -- go test"
		}
		t.Errorf("Ouli: %s", miss)
	}
}
