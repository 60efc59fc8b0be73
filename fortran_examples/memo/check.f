C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM MEMO_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(3), DF(3), DG(3,3), H(3,3), S, W(3), W3
      INTEGER IPOINT, NPOINTS
      EXTERNAL MEMO_DATA, MEMO_FUN
      CALL KNOWN_VALUES(MEMO_DATA, MEMO_FUN)
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(MEMO_DATA, IPOINT, X, S, W)
        CALL MEMO_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,3
CCHK    DG(I,J)=G(I),I=1,2,J=1,3
CCHK    DG(3,J)=G3,J=1,3
        CALL MEMO_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,3,K=1,3
        CALL MEMO_HAND_LAG(X, S, W, H)
        W3 = W(3)
CCHK    H(J,K)=S*F+W(I)*G(I)+W3*G3,I=1,2,J=1,3,K=1,3
   10 CONTINUE
      END
