// Predicts one event and reports its outcome: go generate && go run . [HOST:PORT].
package main

//go:generate sh generate.sh

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/google/uuid"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "example/calibrantv1"
)

const stream = "example-go"

// Every call has a deadline. A retry is safe because it carries the same event id.
const serviceConfig = `{"methodConfig": [{
	"name": [{"service": "calibrant.v1.CalibrationService"}],
	"timeout": "10s",
	"waitForReady": true,
	"retryPolicy": {"maxAttempts": 5, "initialBackoff": "0.1s", "maxBackoff": "1s",
		"backoffMultiplier": 2, "retryableStatusCodes": ["UNAVAILABLE"]}
}]}`

func run(ctx context.Context, client pb.CalibrationServiceClient) error {
	_, err := client.CreateStream(ctx, &pb.CreateStreamRequest{
		StreamId: stream,
		Config:   &pb.StreamConfig{Attributes: []string{"country", "device"}},
	})
	if err != nil && status.Code(err) != codes.AlreadyExists {
		return err
	}

	eventID := uuid.NewString()
	prediction, err := client.Predict(ctx, &pb.PredictRequest{
		StreamId:   stream,
		EventId:    eventID,
		Score:      proto.Float64(0.12),
		Attributes: map[string]string{"country": "DE", "device": "ios"},
	})
	if err != nil {
		return err
	}
	fmt.Printf("probability %.4f, mean %.4f\n", prediction.Probability, prediction.MeanProbability)

	// Seconds or weeks later, when the truth is known.
	outcome := &pb.ObserveRequest{StreamId: stream, EventId: eventID, Outcome: proto.Float64(1)}
	if _, err := client.Observe(ctx, outcome); err != nil {
		return err
	}
	report, err := client.GetReport(ctx, &pb.GetReportRequest{StreamId: stream})
	if err != nil {
		return err
	}
	fmt.Printf("outcomes learned: %d\n", report.OutcomeCount)
	return nil
}

func main() {
	server := "127.0.0.1:50051"
	if len(os.Args) > 1 {
		server = os.Args[1]
	}
	connection, err := grpc.NewClient(server,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultServiceConfig(serviceConfig),
		grpc.WithDisableServiceConfig()) // The one above holds, so none is sought in DNS.
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()
	if err := run(context.Background(), pb.NewCalibrationServiceClient(connection)); err != nil {
		log.Fatal(err)
	}
}
