version: v2
lint:
  use: [STANDARD, COMMENTS]
  except:
    # Google's API design guide has the standard methods return the resource itself.
    - RPC_RESPONSE_STANDARD_NAME
    - RPC_REQUEST_RESPONSE_UNIQUE
breaking:
  use: [FILE]
