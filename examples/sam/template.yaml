Transform: AWS::Serverless-2016-10-31
Description: Answers a request for a shipping quote.

Globals:
  Function:
    Runtime: python3.13
    Handler: index.handle
    Timeout: 10

Resources:
  CheckAddress:
    Type: AWS::Serverless::Function
    Properties:
      InlineCode: "def handle(event, context): return event"
      Timeout: 2

  CarrierRates:
    Type: AWS::Serverless::Function
    Properties:
      InlineCode: "def handle(event, context): return {'price': 7}"

  Quote:
    Type: AWS::Serverless::StateMachine
    Properties:
      Type: EXPRESS
      DefinitionUri: statemachine/quote.asl.yaml
      DefinitionSubstitutions:
        CheckAddressArn: !GetAtt CheckAddress.Arn
        CarrierRatesArn: !GetAtt CarrierRates.Arn
      Policies:
        - LambdaInvokePolicy: {FunctionName: !Ref CheckAddress}
        - LambdaInvokePolicy: {FunctionName: !Ref CarrierRates}

  QuoteApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefinitionBody:
        openapi: 3.0.1
        info: {title: Quotes, version: "1"}
        paths:
          /quote:
            post:
              x-amazon-apigateway-integration:
                type: aws_proxy
                integrationSubtype: StepFunctions-StartSyncExecution
                payloadFormatVersion: "1.0"
                credentials: !GetAtt ApiRole.Arn
                requestParameters: {StateMachineArn: !Ref Quote, Input: $request.body}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: apigateway.amazonaws.com}}
      Policies:
        - PolicyName: StartQuote
          PolicyDocument:
            Statement:
              - {Effect: Allow, Action: "states:StartSyncExecution", Resource: !Ref Quote}
