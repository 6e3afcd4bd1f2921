# TOOLS is the folder that the pinned Go tools are built into.
TOOLS ?= $(CURDIR)/.tools/bin
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
# PACKAGES and TESTFLAGS narrow a test run: make test PACKAGES=./client TESTFLAGS='-run Update'
PACKAGES ?= ./...
TESTFLAGS ?=

export PATH := $(TOOLS):$(PATH)
race_binary := $(CURDIR)/.tools/race/tofrom
python_files = $(shell git ls-files '*.py')

.PHONY: build demo test lint generate check-generated cross clean help

build: ## Build bin/tofrom
	@scripts/setup build
	go build -ldflags '-X main.version=$(VERSION)' -o bin/tofrom ./cmd/tofrom

test: ## Run every test, on PoCL and Oclgrind, under the race detector
	@scripts/setup test
	@scripts/tools '$(TOOLS)' grpcurl
	go build -race -o '$(race_binary)' ./cmd/tofrom
	TOFROM_TEST_BINARY='$(race_binary)' go test -race -count=1 $(TESTFLAGS) $(PACKAGES)

lint: ## Check the Go, protobuf, Python and shell sources
	@scripts/setup lint
	@scripts/tools '$(TOOLS)' buf golangci-lint
	go vet ./...
	golangci-lint run --allow-serial-runners ./...
	cd proto && buf lint
	$(if $(python_files),mypy --strict --cache-dir .tools/mypy $(python_files))
	shellcheck scripts/* .ci/run

generate: ## Write the Go code for proto/ again
	@scripts/tools '$(TOOLS)' buf protoc-gen-go protoc-gen-go-grpc
	cd proto && buf generate

check-generated: ## Fail if the generated code or go.mod is stale
	@scripts/tools '$(TOOLS)' buf protoc-gen-go protoc-gen-go-grpc
	rm -rf .tools/proto && cp -R proto .tools/proto && find .tools/proto -name '*.pb.go' -delete
	cd .tools/proto && buf generate
	@diff -ru proto .tools/proto || { echo 'the generated code is stale: run make generate' >&2; exit 1; }
	go mod tidy -diff

cross: ## Build the client without cgo for Linux, macOS and Windows
	CGO_ENABLED=0 GOOS=linux go build ./client/...
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build ./client/...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build ./client/...

clean: ## Remove all that make has built
	rm -rf bin dist .tools

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-18s%s\n", $$1, $$2 }' $(MAKEFILE_LIST)
