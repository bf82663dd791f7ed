"""The enumerated values that the session layer uses, under their names in the specification."""


class SessionMsgType:
    HEARTBEAT = "0"
    TEST_REQUEST = "1"
    RESEND_REQUEST = "2"
    REJECT = "3"
    SEQUENCE_RESET = "4"
    LOGOUT = "5"
    LOGON = "A"


class SessionRejectReason:
    REQUIRED_TAG_MISSING = 1
    VALUE_IS_INCORRECT = 5
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY_PROBLEM = 10


NO_ENCRYPTION = 0  # EncryptMethod
TO_THE_END = 0  # EndSeqNo
