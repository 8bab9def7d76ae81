apiVersion: v2
name: freshet
description: A Freshet server, and edges of nginx with the agent as its sidecar
type: application
version: 0.1.0
appVersion: "0.1.0"
# Sidecar containers are on by default from 1.29.
kubeVersion: ">=1.29.0-0"
