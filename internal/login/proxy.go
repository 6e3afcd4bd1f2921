package login

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
)

// Proxy describes, without its password, the proxy through which gRPC connects to address. It
// returns "" if the connection is direct.
func Proxy(address string) string {
	if proxyURL(address) == nil {
		return ""
	}
	variable := variableInForce("https_proxy")
	// The text is cut by hand, because a password with a slash or the like is parsed as part of the host.
	setting := os.Getenv(variable)
	return fmt.Sprintf("the proxy %s that %s names", setting[strings.LastIndex(setting, "@")+1:], variable)
}

// AvoidProxy says how to reach address without a proxy.
func AvoidProxy(address string) string {
	host, _, _ := net.SplitHostPort(Normalize(address))
	return fmt.Sprintf("add the daemon's host to %[1]s: export %[1]s=\"$%[1]s,%[2]s\"", variableInForce("no_proxy"), host)
}

// proxyURL returns the proxy for address, or nil, by the same rules as gRPC.
func proxyURL(address string) *url.URL {
	if address = Normalize(address); strings.HasPrefix(address, "unix:") {
		return nil
	}
	proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: &url.URL{Scheme: "https", Host: address}}) // fails only for plain HTTP
	return proxy
}

// variableInForce returns the spelling of a variable that Go heeds. The upper case wins if both are set.
func variableInForce(name string) string {
	if upper := strings.ToUpper(name); os.Getenv(upper) != "" {
		return upper
	}
	return name
}

var proxyStatus = regexp.MustCompile(`connect handshake, response: \\*"HTTP/[\d.]+ (\d+[\w ]*)`)

// blameProxy returns the message for a failure to connect to address through its proxy.
func blameProxy(address, cause string) string {
	proxy := proxyURL(address)
	switch status := proxyStatus.FindStringSubmatch(cause); {
	case proxy.User == nil && strings.Contains(os.Getenv(variableInForce("https_proxy")), "@"):
		cause = "the proxy's password must be percent-encoded" // the original cause may quote part of the password
	case status != nil:
		cause = "the proxy answered " + status[1] // the error page may quote the request and its password
	case proxy.Scheme != "http":
		cause += "; only plain HTTP proxies work, and this one is " + proxy.Scheme
	}
	return fmt.Sprintf("%s; the connection goes through %s; to go round it, %s", cause, Proxy(address), AvoidProxy(address))
}
