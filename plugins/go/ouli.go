// Package ouli gives each Go test a recording of its own, under "ouli run -- go test ./...".
package ouli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
)

var workers int64

// Client returns a client whose requests go to the test's recording. A miss fails the test.
// Without Ouli, the test is skipped.
func Client(t testing.TB) *http.Client {
	t.Helper()
	proxy, err := url.Parse(os.Getenv("https_proxy"))
	if err != nil || os.Getenv("OULI_URL") == "" {
		t.Skip("run this test with: ouli run -- go test")
	}
	token, hasToken := proxy.User.Password()
	if !hasToken {
		token = "none"
	}
	worker := fmt.Sprintf("ouli-worker-%d-%d", os.Getpid(), atomic.AddInt64(&workers, 1))
	folder, _ := os.Getwd()
	step(t, worker, token, map[string]any{"recording": filepath.Base(folder) + " " + t.Name()})

	proxy.User = url.UserPassword(worker, token)
	transport := &http.Transport{Proxy: http.ProxyURL(proxy), ForceAttemptHTTP2: true}
	t.Cleanup(func() {
		transport.CloseIdleConnections()
		step(t, worker, token, map[string]any{"passed": !t.Failed() && !t.Skipped()})
	})
	return &http.Client{Transport: transport}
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
		t.Errorf("Ouli: %s", miss)
	}
}
