"""Control variates that the pilot fits: approximations whose mean is known exactly."""
