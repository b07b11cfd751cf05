apiVersion: v2
name: calibrant
description: Online multicalibration as a gRPC service
type: application
version: 0.1.0
appVersion: "0.1.0"
