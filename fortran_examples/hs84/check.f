C     For difplug check: the hand-coded derivatives at every test point.
      PROGRAM HS84_CHECK
      IMPLICIT NONE
      DOUBLE PRECISION X(5), DF(5), DG(6,5), H(5,5), S, W(6)
      INTEGER IPOINT, NPOINTS
      EXTERNAL HS84_DATA, HS84_FUN
      CALL KNOWN_VALUES(HS84_DATA, HS84_FUN)
      DO 10 IPOINT = 1, NPOINTS()
        CALL TEST_POINT(HS84_DATA, IPOINT, X, S, W)
        CALL HS84_HAND_DER(X, DF, DG)
CCHK    DF(J)=F,J=1,5
CCHK    DG(I,J)=G(I),I=1,6,J=1,5
        CALL HS84_HAND_HES(X, H)
CCHK    H(J,K)=F,J=1,5,K=1,5
        CALL HS84_HAND_LAG(X, S, W, H)
CCHK    H(J,K)=S*F+W(I)*G(I),I=1,6,J=1,5,K=1,5
   10 CONTINUE
      END
