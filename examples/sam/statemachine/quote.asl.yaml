StartAt: CheckAddress
States:
  CheckAddress:
    Type: Task
    Resource: ${CheckAddressArn}
    Next: AskCarrier
  AskCarrier:
    Type: Task
    Resource: arn:aws:states:::lambda:invoke
    Parameters:
      FunctionName: ${CarrierRatesArn}
      Payload.$: $
    Retry:
      - ErrorEquals: [States.TaskFailed]
        MaxAttempts: 2
    Catch:
      - ErrorEquals: [States.ALL]
        Next: FlatRate
    End: true
  FlatRate:
    Type: Pass
    Result: {Payload: {price: 12}}
    End: true
