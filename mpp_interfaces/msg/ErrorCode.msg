# The values of error_code in the service and the actions. Those from 200 to 208 are Nav2's.
uint16 NONE=0
uint16 UNKNOWN=200
uint16 TF_ERROR=202           # a robot has no fresh pose, or a frame is not the global one
uint16 START_OUTSIDE_MAP=203
uint16 GOAL_OUTSIDE_MAP=204
uint16 START_OCCUPIED=205
uint16 GOAL_OCCUPIED=206
uint16 TIMEOUT=207
uint16 NO_VALID_PATH=208      # none was found; one may exist
uint16 UNREACHABLE=250        # proven: a robot does not fit through any way to its goal
uint16 INVALID_REQUEST=251
uint16 NO_MAP=252
uint16 BUSY=253
uint16 STOPPED=254            # cancelled, stopped, or replaced by another plan
uint16 FAILED_TO_MAKE_PROGRESS=255
